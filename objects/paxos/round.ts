import type { Cancel, Clock } from '../runtime/host.ts';
import type { Method, Network, Reachability } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import { dimension } from '../vcube/topology.ts';
import type { Votes } from './voting.ts';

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
  /** By default a majority. */
  quorum?: number;
  /** Asks `wanted` nodes over the tree, in place of the first direct calls. */
  gather?: (wanted: number, onVotes: (votes: Votes<Reply>) => void) => void;
  /** Sees each reply first, and may cancel the round. By default any truthy reply is a yes. */
  isYes?: (reply: Reply) => boolean;
  /** Gets the yes votes by node, this node's included. */
  onMajority: (votes: Map<number, NonNullable<Reply>>) => void;
  onNoMajority: () => void;
}

/**
 * Puts one question to a majority. It asks just enough nodes first, normally the backups, and
 * everybody, suspected or not, once a yes is missing. Votes are kept by node, so one that
 * comes both over the tree and directly counts once.
 */
export class Round<Request, Reply> {
  readonly #parts: RoundParts;
  readonly #question: Question<Request, Reply>;
  readonly #quorum: number;
  readonly #votes = new Map<number, NonNullable<Reply>>();
  readonly #asked = new Set<number>();
  #cancelGathering: Cancel | undefined;
  #cancelRetry: Cancel | undefined;
  #isOver = false;

  constructor(parts: RoundParts, question: Question<Request, Reply>) {
    this.#parts = parts;
    this.#question = question;
    this.#quorum = question.quorum ?? parts.roster.majority;
  }

  /** The own vote is cast last, so that the calls do not wait for its write. */
  start(ownVote: () => Reply): void {
    const { reachability, roster } = this.#parts;
    const { gather } = this.#question;
    const peers = reachability.byPreference().slice(0, this.#quorum - 1);
    if (gather !== undefined && peers.length > 0) this.#gather(gather, peers);
    else for (const peer of peers) this.#ask(peer);

    this.#count(roster.self, ownVote());
  }

  cancel(): void {
    this.#isOver = true;
    this.#cancelGathering?.();
    this.#cancelRetry?.();
  }

  #gather(gather: NonNullable<Question<Request, Reply>['gather']>, peers: number[]): void {
    const { clock, reachability, roster } = this.#parts;
    // A timeout is three round trips, and a tree is a relay and log2 n levels deep.
    const timeoutMs = reachability.timeoutMs(peers[0] ?? 0) * (1 + dimension(roster.size) / 3);
    this.#cancelGathering = clock.after(Math.ceil(timeoutMs), () => this.#widen());
    gather(peers.length, (votes) => {
      for (const [vote, voters] of votes) for (const voter of voters) this.#count(voter, vote);
      this.#widen();
    });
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
    const { isYes = Boolean } = this.#question;
    if (!isYes(reply) || !reply) return this.#widen();
    this.#votes.set(node, reply);
    if (this.#votes.size < this.#quorum) return;
    this.cancel();
    this.#question.onMajority(this.#votes);
  }

  #widen(): void {
    if (this.#isOver || this.#cancelRetry !== undefined) return;
    for (const peer of this.#parts.roster.peers) {
      if (!this.#asked.has(peer) && !this.#votes.has(peer)) this.#ask(peer);
    }
    this.#retryLater(MAX_RETRIES);
  }

  #retryLater(retries: number): void {
    const { clock, reachability, roster } = this.#parts;
    const timeouts = roster.peers.map((peer) => reachability.timeoutMs(peer));
    const majorityTimeoutMs = timeouts.toSorted((a, b) => a - b)[this.#quorum - 2] ?? 0;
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
