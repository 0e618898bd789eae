import type { Cancel, Clock } from '../runtime/host.ts';
import type { Method, Network, Reachability } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';

/** A round gives up after asking the missing voters this many times. */
const MAX_RETRIES = 8;

export interface RoundParts {
  clock: Clock;
  network: Network;
  reachability: Reachability;
  roster: Roster;
}

export interface Question<Request, Reply> {
  method: Method<Request, Reply>;
  request: Request;
  /** Gets the yes votes by node, this node's included. */
  onMajority: (votes: Map<number, NonNullable<Reply>>) => void;
  onNoMajority: () => void;
}

/**
 * Puts one question to a majority. It asks just enough nodes first, normally the backups, and
 * everybody, suspected or not, once one of them fails to say yes. Any truthy reply is a yes.
 */
export class Round<Request, Reply> {
  readonly #parts: RoundParts;
  readonly #question: Question<Request, Reply>;
  /** By node, so that a repeated reply counts once. */
  readonly #votes = new Map<number, NonNullable<Reply>>();
  readonly #asked = new Set<number>();
  #cancelRetry: Cancel | undefined;
  #isOver = false;

  constructor(parts: RoundParts, question: Question<Request, Reply>) {
    this.#parts = parts;
    this.#question = question;
  }

  /** The own vote is cast last, so that the calls do not wait for its write. */
  start(ownVote: () => Reply): void {
    const { reachability, roster } = this.#parts;
    for (const peer of reachability.byPreference().slice(0, roster.majority - 1)) this.#ask(peer);
    this.#count(roster.self, ownVote());
  }

  cancel(): void {
    this.#isOver = true;
    this.#cancelRetry?.();
  }

  #ask(peer: number): void {
    const { method, request } = this.#question;
    this.#asked.add(peer);
    this.#parts.network.call(peer, method, request, {
      onReply: (reply) => this.#count(peer, reply),
      onMiss: () => this.#widen(),
    });
  }

  #count(node: number, reply: Reply): void {
    if (this.#isOver) return;
    if (!reply) return this.#widen();
    this.#votes.set(node, reply);
    if (this.#votes.size < this.#parts.roster.majority) return;
    this.cancel();
    this.#question.onMajority(this.#votes);
  }

  #widen(): void {
    if (this.#isOver || this.#cancelRetry !== undefined) return;
    for (const peer of this.#parts.roster.peers) {
      if (!this.#asked.has(peer)) this.#ask(peer);
    }
    this.#retryLater(MAX_RETRIES);
  }

  #retryLater(retries: number): void {
    const { clock, reachability, roster } = this.#parts;
    const timeouts = roster.peers.map((peer) => reachability.timeoutMs(peer));
    const majorityTimeoutMs = timeouts.toSorted((a, b) => a - b)[roster.majority - 2] ?? 0;
    this.#cancelRetry = clock.after(majorityTimeoutMs, () => {
      if (retries === 0) {
        this.cancel();
        return this.#question.onNoMajority();
      }
      for (const peer of roster.peers) {
        if (!this.#votes.has(peer)) this.#ask(peer);
      }
      this.#retryLater(retries - 1);
    });
  }
}
