// The VCube, after Rodrigues, Duarte Jr. and Arantes, "A distributed k-mutual exclusion algorithm
// based on autonomic spanning trees". The paper assumes a power of two; here the ids from `size`
// up are simply absent.
import { range } from '../runtime/roster.ts';

export type IsSuspected = (node: number) => boolean;

/** The number of clusters that each node has. */
export function dimension(size: number): number {
  return 32 - Math.clz32(size - 1);
}

/** The level, from 1, of the cluster in which each of two nodes has the other. */
export function levelBetween(a: number, b: number): number {
  return 32 - Math.clz32(a ^ b);
}

/** A node's cluster at one level, in the order in which it tries the members. */
export function cluster(node: number, level: number, size: number): number[] {
  const width = 2 ** (level - 1);
  return range(width)
    .map((offset) => node ^ (width + offset))
    .filter((member) => member < size);
}

/**
 * Where `node` sends a message on to: the first trusted member of each cluster up to `levels`.
 * A root covers every level, and any other node those below the one that it heard from.
 */
export function children(
  node: number,
  levels: number,
  size: number,
  isSuspected: IsSuspected,
): number[] {
  return range(levels)
    .map((index) => cluster(node, index + 1, size).find((member) => !isSuspected(member)))
    .filter((child) => child !== undefined);
}

/** Whom `node` tests: each node in whose cluster it is the first trusted member. */
export function testedBy(node: number, size: number, isSuspected: IsSuspected): number[] {
  return range(dimension(size)).flatMap((index) =>
    cluster(node, index + 1, size).filter((target) => {
      const testers = cluster(target, index + 1, size);
      return testers.find((tester) => tester === node || !isSuspected(tester)) === node;
    }),
  );
}
