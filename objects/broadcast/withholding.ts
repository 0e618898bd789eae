import type { Positions } from '../../shared/channels.ts';
import { range, type Roster } from '../runtime/roster.ts';
import { children, cluster, dimension, levelBetween } from '../vcube/topology.ts';
import type { Addressed } from './broadcast.ts';
import type { Sized } from './outbox.ts';

const MAX_HELD_SIZE = 4 * 1024 * 1024;

/**
 * The timer-free aggregation of de Araujo, Arantes, Duarte Jr., Rodrigues and Sens, "A communication-
 * efficient causal broadcast protocol". A child cannot deliver a message before its causes. So while
 * this node lacks a cause that it is to pass to the same child, the message waits, and they go in
 * one packet. It is only a saving: trees that bend round suspects mislead it, and repair ignores it.
 */
export class Withholding<Item extends Sized & { needs?: Positions }> {
  /** By source: this node's children in that source's tree. */
  readonly #children: number[][];
  #held: Addressed<Item>[] = [];

  constructor({ self, size }: Roster) {
    this.#children = range(size).map((source) =>
      children(self, levelsInTreeOf(source, self, size), size, () => false),
    );
  }

  /** Takes what is to be passed on, and returns all that can go. `received` has no gaps. */
  pass(fresh: Addressed<Item>[], received: (source: number) => number): Addressed<Item>[] {
    const isBlocked = ({ item: { needs = [] }, node }: Addressed<Item>): boolean =>
      needs.some((seq, source) => this.#children[source]?.includes(node) && seq > received(source));
    const all = [...this.#held, ...fresh];
    const { blocked = [], free = [] } = Object.groupBy(all, (one) =>
      isBlocked(one) ? 'blocked' : 'free',
    );
    const isTooMuch = blocked.reduce((sum, { item }) => sum + item.size, 0) > MAX_HELD_SIZE;
    this.#held = isTooMuch ? [] : blocked;
    return isTooMuch ? all : free;
  }
}

function levelsInTreeOf(root: number, node: number, size: number): number {
  let levels = dimension(size);
  for (let at = root; at !== node; at = cluster(at, levels + 1, size)[0] ?? node) {
    levels = levelBetween(at, node) - 1;
  }
  return levels;
}
