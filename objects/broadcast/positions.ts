import type { Positions } from '../../shared/channels.ts';
import { range } from '../runtime/roster.ts';

export function seqOf(positions: Positions, source: number): number {
  return positions[source] ?? 0;
}

/** Whether `positions` is at or past `other` for every source. */
export function covers(positions: Positions, other: Positions): boolean {
  return other.every((seq, source) => seq <= seqOf(positions, source));
}

export function latest(a: Positions, b: Positions): Positions {
  const length = Math.max(a.length, b.length);
  return range(length).map((source) => Math.max(seqOf(a, source), seqOf(b, source)));
}

/** A place in one source's sequence, which starts at 1. */
export interface Place {
  source: number;
  seq: number;
}

export function past(positions: Positions, { seq, source }: Place): Positions {
  const moved = [...positions];
  while (moved.length < source) moved.push(0);
  moved[source] = Math.max(seq, seqOf(positions, source));
  return moved;
}

export function includes(positions: Positions, { seq, source }: Place): boolean {
  return seq <= seqOf(positions, source);
}

/** Merges sequences that are each in `order`. It reads one item ahead in each. */
export function* inOrder<Item extends { order: number }>(
  sequences: Iterator<Item, void>[],
): Generator<Item, void> {
  const fronts = sequences.map((sequence) => sequence.next().value);
  for (;;) {
    const orders = fronts.map((front) => front?.order ?? Infinity);
    const index = orders.indexOf(Math.min(...orders));
    const item = fronts[index];
    if (item === undefined) return;
    yield item;
    fronts[index] = sequences[index]?.next().value;
  }
}
