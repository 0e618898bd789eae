import { hashOf } from '../../shared/channels.ts';
import { Round, type RoundParts } from '../paxos/round.ts';
import type { Voting } from '../paxos/voting.ts';
import type { Host } from '../runtime/host.ts';
import type { Method } from '../runtime/network.ts';
import { advance, GROUND, quorumSize, type Move } from './ladder.ts';
import type { Matter, Proposal, Register, Vote } from './register.ts';

export const MOVE: Method<{ matter: Matter; move: Move<Proposal> }, Vote> = {
  name: 'decision.move',
};

const MAX_BACKOFF_MS = 1000;

/** A climb that has outlived its callers goes on, so that a repeat finds it further up. */
const MAX_OVERTIME_MS = 20_000;

export interface ClimbParts extends RoundParts {
  host: Host;
  voting: Voting;
  register: Register;
}

export type Ending = { value: Proposal | undefined } | 'no-quorum' | 'full';

/** One node's tries at one decision, each under a new round. */
export class Climb {
  /** Whether the own value may be stored somewhere. */
  hasOffered = false;
  readonly #parts: ClimbParts;
  readonly #matter: Matter;
  readonly #onEnd: (ending: Ending) => void;
  /** It may be offered until its caller gives up. A reader has none, and only finishes what others began. */
  #own: { value: Proposal; untilMs: number } | undefined;
  /** No try begins after this. */
  #untilMs = 0;
  #tryCount = 0;

  constructor(parts: ClimbParts, matter: Matter, onEnd: (ending: Ending) => void) {
    this.#parts = parts;
    this.#matter = matter;
    this.#onEnd = onEnd;
  }

  join(value: Proposal | undefined, untilMs: number): void {
    this.#untilMs = Math.max(this.#untilMs, untilMs);
    if (value !== undefined && untilMs >= (this.#own?.untilMs ?? 0)) this.#own = { value, untilMs };
  }

  /**
   * Node i owns the rounds i + 1, i + 1 + n, and so on. Its own acceptor stores each before it is
   * sent, so none is used twice.
   */
  begin(heardOf = 0): void {
    const { register, roster } = this.#parts;
    const highest = Math.max(heardOf, register.read(this.#matter).seen);
    const laps = Math.floor((highest - roster.self - 1) / roster.size) + 1;
    this.#move({ round: roster.self + 1 + laps * roster.size, rung: GROUND });
  }

  #move(move: Move<Proposal>): void {
    const { register, roster, voting } = this.#parts;
    const matter = this.#matter;
    const request = { matter, move };
    const ownVote = register.vote(matter, move);
    if (ownVote.type !== 'accepted') return this.#turnBack(ownVote);

    const round = new Round(this.#parts, {
      method: MOVE,
      request,
      quorum: quorumSize(roster.size, matter.k),
      gather: (wanted, onVotes) => voting.askClusters(MOVE, request, wanted, onVotes),
      isYes: (vote) => {
        if (vote.type === 'accepted') return true;
        round.cancel();
        this.#turnBack(vote);
        return false;
      },
      onMajority: (votes) => this.#goOn(move, [...votes.values()]),
      onNoMajority: () => this.#onEnd('no-quorum'),
    });
    round.start(() => ownVote);
  }

  #goOn(move: Move<Proposal>, votes: Vote[]): void {
    const nowMs = this.#parts.clock.now();
    const above = votes.flatMap((vote) =>
      vote.type === 'accepted' && vote.above ? [vote.above] : [],
    );
    const next = advance(move, above, { k: this.#matter.k, own: this.#own?.value });
    if ('outcome' in next) return this.#onEnd({ value: next.outcome });

    const isOffer = move.value === undefined && above.length === 0;
    const untilMs = isOffer ? (this.#own?.untilMs ?? 0) : this.#untilMs + MAX_OVERTIME_MS;
    if (nowMs > untilMs) return this.#onEnd('no-quorum');
    this.hasOffered ||= isOffer;
    // With a quorum of one, a long ladder would otherwise be climbed in one deep recursion.
    if (votes.length > 1) this.#move(next);
    else this.#parts.clock.after(0, () => this.#move(next));
  }

  #turnBack(vote: Exclude<Vote, { type: 'accepted' }>): void {
    if (vote.type === 'decided') return this.#onEnd({ value: vote.value });
    if (vote.type === 'full') return this.#onEnd('full');

    // Rivals wait for random times, on the scale of a round trip, until one gets through.
    const { clock, host, reachability, roster } = this.#parts;
    const scaleMs = reachability.timeoutMs(roster.peers[0] ?? 0) / 4;
    const spanMs = Math.min(MAX_BACKOFF_MS, scaleMs * 2 ** this.#tryCount++);
    clock.after(1 + (hashOf(host.uniqueId()) % Math.ceil(spanMs)), () => {
      if (clock.now() > this.#untilMs) this.#onEnd('no-quorum');
      else this.begin(vote.seen);
    });
  }
}
