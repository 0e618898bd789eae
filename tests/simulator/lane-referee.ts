import type { Accept } from '../../objects/paxos/acceptor.ts';
import type { Entry } from '../../objects/state/entry.ts';
import { insist } from './violation.ts';

interface Tally {
  entry: Entry;
  voters: Set<number>;
}

/**
 * Checks one lane's Paxos from outside. An entry is chosen once a majority has stored it under one
 * ballot, whether or not any node ever learns so.
 */
export class LaneReferee {
  /** By slot, from 1. */
  readonly chosen: Entry[] = [];
  readonly #tallies = new Map<string, Tally>();
  readonly #promised = new Map<number, number>();
  readonly #ledCounts = new Set<number>();

  get highestCount(): number {
    return Math.max(0, ...this.#promised.values());
  }

  /** A call may have been held back or sent again, so its count can be an old one. */
  onCalled(node: number, count: number): void {
    this.onPromised(node, Math.max(count, this.#promised.get(node) ?? 0));
  }

  onPromised(node: number, count: number): void {
    const before = this.#promised.get(node) ?? 0;
    insist(count >= before, "A node's promise fell.", { node, before, count });
    this.#promised.set(node, count);
  }

  onTermBegan(count: number): void {
    insist(!this.#ledCounts.has(count), 'A count led twice.', count);
    this.#ledCounts.add(count);
  }

  onProposed({ ballot, entry, slot }: Accept): Tally {
    const key = `${slot}/${ballot}`;
    const tally = this.#tallies.get(key) ?? { entry, voters: new Set<number>() };
    insist(tally.entry === entry, 'A ballot carried two entries for a slot.', { slot, ballot });
    this.#tallies.set(key, tally);
    return tally;
  }

  /** Returns whether this vote is the one that chooses the slot. */
  onAccepted(node: number, accept: Accept, size: number): boolean {
    const { entry, slot } = accept;
    if (this.onProposed(accept).voters.add(node).size <= size / 2) return false;
    if (slot <= this.chosen.length) {
      insist(this.chosen[slot - 1] === entry, 'Two entries were chosen for a slot.', { slot });
      return false;
    }
    insist(slot === this.chosen.length + 1, 'A slot was chosen before the one below it.', { slot });
    this.chosen.push(entry);
    return true;
  }

  onApplied(node: number, slot: number, entry: Entry): void {
    const isChosen = this.chosen[slot - 1] === entry;
    insist(isChosen, 'A node applied an entry that was not chosen.', { node, slot });
  }
}
