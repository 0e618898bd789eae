// DiVHA's assignment of tests, as given in Koppe, "HyperDHT - DHT de Um Salto Baseada em Hipercubo
// Virtual Distribuído". The ids from `size` up are absent. They would test nobody, so leaving them
// out changes no other test.
import { range } from '../runtime/roster.ts';
import { cluster, dimension, type IsSuspected } from './topology.ts';

/**
 * Whom each node tests, by node. A trusted node tests its neighbours in the cube, and another
 * member of its level-s cluster only if news of that one would take more than s tests to come.
 *
 * The result depends on the order of these loops, so all nodes must run the same ones.
 */
export function assignTests(size: number, isSuspected: IsSuspected): number[][] {
  const tests = range(size).map((): number[] => []);
  const testers = [...tests.entries()].filter(([node]) => !isSuspected(node));

  for (let level = 1; level <= dimension(size); level++) {
    for (let bits = 1; bits <= level; bits++) {
      for (const [tester, targets] of testers) {
        let near: Set<number> | undefined;
        for (const member of cluster(tester, level, size)) {
          if (bitCount(tester ^ member) !== bits) continue;
          if (bits > 1 && (near ??= within(tests, tester, level)).has(member)) continue;
          targets.push(member);
          near = undefined;
        }
      }
    }
  }
  return tests;
}

/** The nodes that `start` hears of through at most `steps` tests. */
export function within(tests: number[][], start: number, steps: number): Set<number> {
  const reached = new Set([start]);
  let frontier = [start];
  for (let step = 0; step < steps && reached.size < tests.length; step++) {
    const next = [];
    for (const node of frontier) {
      for (const target of tests[node] ?? []) {
        if (!reached.has(target)) next.push(target);
        reached.add(target);
      }
    }
    frontier = next;
  }
  return reached;
}

function bitCount(bits: number): number {
  return bits === 0 ? 0 : 1 + bitCount(bits & (bits - 1));
}

/** One node's tests. They take the whole graph to find, so they are kept until the suspects change. */
export class DivhaTargets {
  readonly #self: number;
  readonly #size: number;
  #suspects: string | undefined;
  #targets: readonly number[] = [];

  constructor(self: number, size: number) {
    this.#self = self;
    this.#size = size;
  }

  given(isSuspected: IsSuspected): readonly number[] {
    const suspects = range(this.#size).filter(isSuspected).join();
    if (suspects !== this.#suspects) {
      this.#targets = assignTests(this.#size, isSuspected)[this.#self] ?? [];
      this.#suspects = suspects;
    }
    return this.#targets;
  }
}
