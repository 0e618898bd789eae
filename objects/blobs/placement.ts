// After Koppe, "HyperDHT - DHT de Um Salto Baseada em Hipercubo Virtual Distribuído". Stored blobs
// are found by these rules, so they can never change. None of them heeds suspicion.
import { range } from '../runtime/roster.ts';

const MAX_REPLICAS = 5;

/** Room for 256 nodes. A larger cube would give the same orders. */
const DIMENSION = 8;

/**
 * Where a node would stand had the nodes joined one by one, each taking half of the largest share.
 * So no share is more than twice another. By its id, the last of five would get half of all blobs.
 */
export function vertexOf(node: number): number {
  if (node === 0) return 0;
  const level = 32 - Math.clz32(node);
  const place = node - 2 ** (level - 1);
  return (2 * place + 1) * 2 ** (DIMENSION - level);
}

function orderAround(vertex: number, size: number): number[] {
  return range(size).toSorted((a, b) => (vertexOf(a) ^ vertex) - (vertexOf(b) ^ vertex));
}

/** All nodes, by their XOR distance from the hash's first bits. */
export function nearestFirst(hash: string, size: number): number[] {
  return orderAround(Number.parseInt(hash.slice(0, DIMENSION / 4), 16), size);
}

export function replicasOf(hash: string, size: number): number[] {
  return nearestFirst(hash, size).slice(0, MAX_REPLICAS);
}

/** So many copies make a put, and so many misses a "not found". The two always share a replica. */
export function quorumsOf(size: number): { copies: number; misses: number } {
  const replicas = Math.min(size, MAX_REPLICAS);
  const copies = Math.floor(replicas / 2) + 1;
  return { copies, misses: replicas - copies + 1 };
}

/** The nodes that are replicas of some blob together with `node`. */
export function partnersOf(node: number, size: number): Set<number> {
  const sets = range(2 ** DIMENSION).map((vertex) =>
    orderAround(vertex, size).slice(0, MAX_REPLICAS),
  );
  return new Set(sets.filter((replicas) => replicas.includes(node)).flat());
}
