import type { Token } from '../ring/token.ts';
import type { Entry } from '../state/entry.ts';
import type { Log, Proposal } from './log.ts';

/** A promise covers every slot. As the log has no gaps, it has at most one proposal to tell of. */
export interface Promised {
  applied: number;
  /** For the slot after `applied`. */
  accepted: Proposal | undefined;
}

export interface Accept extends Proposal {
  slot: number;
}

/** The voting rules of Paxos. The token's count is the promised ballot. */
export class Acceptor {
  readonly #token: Token;
  readonly #log: Log;

  constructor(token: Token, log: Log) {
    this.#token = token;
    this.#log = log;
  }

  /** Phase 1. Undefined is a refusal. */
  promise(ballot: number): Promised | undefined {
    if (!this.admits(ballot)) return undefined;
    return { applied: this.#log.applied, accepted: this.#log.accepted };
  }

  /** Phase 2. A node that lacks earlier slots has no vote until it has caught up. */
  accept({ ballot, slot, entry }: Accept): boolean {
    if (!this.admits(ballot)) return false;
    // The slot was chosen under a ballot no higher than ours, so this is the same entry again.
    if (slot <= this.#log.applied) return true;
    if (slot > this.#log.applied + 1) return false;
    if (this.#log.accepted?.ballot !== ballot) this.#log.accept({ ballot, entry });
    return true;
  }

  /** Promises `ballot` if it can. An equal ballot passes, so a repeated request is harmless. */
  admits(ballot: number): boolean {
    this.#token.observe(ballot);
    return ballot === this.#token.count;
  }

  /**
   * Takes in that a node with the count `ballot` has applied up to `slot`. Those slots were chosen
   * under that ballot or a lower one, so a proposal of that ballot or a higher one is the winner.
   */
  noteChosen(ballot: number, slot: number): void {
    const { accepted, applied } = this.#log;
    if (accepted !== undefined && applied < slot && accepted.ballot >= ballot) this.#log.commit();
  }

  /**
   * Stores and applies the next slot's chosen entry. After a reset its row reads as a proposal of
   * our present ballot, which is true to Paxos: no ballot that high can carry another entry.
   */
  learn(entry: Entry): void {
    this.#log.accept({ ballot: this.#token.count, entry });
    this.#log.commit();
  }
}

/**
 * What a majority's promises oblige a new proposer to do: catch up to `applied`, then propose
 * `entry` for the next slot, if there is one. No later slot can have been chosen, since its voters
 * would have applied more, and one of them is in this majority.
 */
export function inheritance(promises: readonly Promised[]): { applied: number; entry?: Entry } {
  const applied = Math.max(...promises.map((promise) => promise.applied));
  const proposals = promises
    .filter((promise) => promise.applied === applied)
    .map((promise) => promise.accepted)
    .filter((proposal) => proposal !== undefined)
    .toSorted((a, b) => b.ballot - a.ballot);
  return { applied, entry: proposals[0]?.entry };
}
