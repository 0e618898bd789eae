import type { Host } from '../runtime/host.ts';
import { range, type Roster } from '../runtime/roster.ts';

/**
 * Whom a node suspects. It keeps a counter for every node, even while trusted and odd while
 * suspected. Each observed change adds one, so the larger counter is the newer news.
 */
export class View {
  readonly #host: Pick<Host, 'sql' | 'report'>;
  readonly #roster: Roster;
  #counters: readonly number[];

  constructor(host: Pick<Host, 'sql' | 'report'>, roster: Roster) {
    this.#host = host;
    this.#roster = roster;
    const [row] = host.sql.all<{ view: string }>('SELECT view FROM node');
    const stored = JSON.parse(row?.view ?? '[]') as number[];
    this.#counters = range(roster.size).map((node) => stored[node] ?? 0);
  }

  get counters(): readonly number[] {
    return this.#counters;
  }

  /** A node trusts itself. If it believed a rumour of its own crash, it would stop testing. */
  readonly isSuspected = (node: number): boolean =>
    node !== this.#roster.self && isOdd(this.#counters[node]);

  suspects(): number[] {
    return range(this.#roster.size).filter(this.isSuspected);
  }

  /** Takes in a test of `peer`: the counters that it answered with, or none. */
  recordTest(peer: number, theirs: readonly number[] | undefined): void {
    const merged = this.#counters.map((counter, node) => {
      const newest = Math.max(counter, theirs?.[node] ?? 0);
      const isContradicted = node === peer && isOdd(newest) === (theirs !== undefined);
      return isContradicted ? newest + 1 : newest;
    });
    const before = this.#counters;
    if (merged.every((counter, node) => counter === before[node])) return;

    this.#counters = merged;
    this.#host.sql.run('UPDATE node SET view = ?', JSON.stringify(merged));
    for (const node of this.#roster.peers) {
      if (isOdd(merged[node]) === isOdd(before[node])) continue;
      this.#host.report({ type: this.isSuspected(node) ? 'suspected' : 'trusted', peer: node });
    }
  }
}

function isOdd(counter = 0): boolean {
  return counter % 2 === 1;
}
