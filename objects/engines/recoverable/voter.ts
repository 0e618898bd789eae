import { LIMITS } from '../../../shared/limits.ts';
import { originOf, type Undoing } from '../../../shared/engines.ts';
import type { Method } from '../../runtime/network.ts';
import { after, startingWith } from '../../state/keys.ts';
import { Table } from '../../state/table.ts';
import type { EngineParts, Grant, Query, Target } from '../engine.ts';

/** A vote that is not committed is taken back once its node has missed this many offers in a row. */
const MAX_MISSES = 3;

/** The smaller rank goes first. Clocks order the waiters, and decide nothing else. */
export interface Ask {
  lease: string;
  rank: number;
}

/** One node's votes on one lock. It is kept for ever, since `ended` is how a stale vote is known. */
export interface Ballot {
  name: string;
  asks: Ask[];
  voteCount: number;
  /** Its number is `voteCount`. Once it has a grant, only that grant's end frees it. */
  vote?: { lease: string; grant?: VotedGrant };
  /** The highest fence that was ever committed here. */
  highest: number;
  /** Every grant up to this fence is over. */
  ended: number;
  /** The latest acquires that were undone. */
  undoings?: Undoing[];
}

/** A grant as voters keep it. */
export type VotedGrant = Grant & { askedAtMs: number };

export interface Offer extends Pick<Ballot, 'name' | 'highest' | 'ended'> {
  lease: string;
  number: number;
  /** A better ask waits. */
  isRecall: boolean;
  isCommitted: boolean;
}

/** It replaces the sender's asks. The reply is false if there is no room for another lock. */
export const ASK: Method<{ name: string; asks: Ask[]; ended: number }, boolean> = {
  name: 'recoverable.ask',
};

export const OFFER: Method<Offer, 'keep' | 'yield' | 'done'> = { name: 'recoverable.offer' };

export const COMMIT: Method<
  { grant: VotedGrant; numbers: [node: number, number: number][] },
  boolean | 'undone'
> = {
  name: 'recoverable.commit',
};

const ballots = new Table<[name: string], Ballot>('ballot');
const ballotCount = new Table<[], number>('ballots');

/** The lock that each committed vote is on. */
const committed = new Table<[lease: string], string>('committed');

export function isUndone({ askedAtMs, request }: VotedGrant, undoings: Undoing[] = []): boolean {
  return undoings.some((undoing) => undoing.request === request && askedAtMs < undoing.untilMs);
}

const nodeOf = (lease: string): number => originOf(lease)?.node ?? 0;

/** Backs one claim of a lock at a time. It has no timer: the waiters' asks drive it. */
export class Voter {
  readonly #parts: EngineParts;
  readonly #missCounts = new Map<number, number>();

  constructor(parts: EngineParts) {
    const { roster, vault } = parts;
    this.#parts = parts;
    vault.serve(ASK, ({ asks, ended, name }, respond, from) => {
      const hasRoom = this.hasRoomFor(name);
      if (hasRoom)
        this.#change(name, (ballot) => {
          ballot.asks = [...ballot.asks.filter(({ lease }) => nodeOf(lease) !== from), ...asks];
          ballot.ended = Math.max(ballot.ended, ended);
        });
      this.offer(name);
      respond(hasRoom);
    });
    vault.serve(COMMIT, ({ grant, numbers }, respond) => {
      const ballot = this.read(grant.name);
      const { vote } = ballot;
      if (isUndone(grant, ballot.undoings)) return respond('undone');
      const isOurs =
        vote?.lease === grant.lease && new Map(numbers).get(roster.self) === ballot.voteCount;
      if (!isOurs || vote.grant !== undefined)
        return respond(isOurs && vote.grant?.fence === grant.fence);
      if (grant.fence <= Math.max(ballot.highest, ballot.ended)) return respond(false);
      this.#change(grant.name, (next) =>
        Object.assign(next, { highest: grant.fence, vote: { ...vote, grant } }),
      );
      respond(true);
    });
  }

  read(name: string): Ballot {
    return (
      ballots.get(this.#parts.vault, [name]) ?? {
        name,
        asks: [],
        voteCount: 0,
        highest: 0,
        ended: 0,
      }
    );
  }

  find(query: Query | { lease: string }): Ballot[] {
    const { vault } = this.#parts;
    if ('prefix' in query) {
      const range = after(
        ballots.key([query.afterName ?? '']),
        startingWith(ballots.key([query.prefix])),
      );
      return ballots.scan(vault, range).take(query.limit).toArray();
    }
    const name = 'name' in query ? query.name : committed.get(vault, [query.lease]);
    return name === undefined ? [] : [this.read(name)];
  }

  end(name: string, targets: Target[]): void {
    const leases = new Set(targets.map(({ lease }) => lease));
    const isChanged = this.#change(name, (ballot) => {
      ballot.ended = Math.max(ballot.ended, ...targets.map(({ fence = 0 }) => fence));
      ballot.asks = ballot.asks.filter(({ lease }) => !leases.has(lease));
      if (leases.has(ballot.vote?.lease ?? '')) ballot.vote = undefined;
    });
    if (isChanged) this.offer(name);
  }

  undo(undoing: Undoing): void {
    const isChanged = this.#change(undoing.name, (ballot) => {
      const others = ballot.undoings?.filter(({ request }) => request !== undoing.request) ?? [];
      ballot.undoings = [...others, undoing].slice(-LIMITS.engineUndoings);
      const { grant } = ballot.vote ?? {};
      if (grant === undefined || !isUndone(grant, [undoing])) return;
      ballot.asks = ballot.asks.filter(({ lease }) => lease !== grant.lease);
      ballot.vote = undefined;
    });
    if (isChanged) this.offer(undoing.name);
  }

  /** Without room, nothing can be granted under this name. */
  hasRoomFor(name: string): boolean {
    const { vault } = this.#parts;
    return (
      ballots.get(vault, [name]) !== undefined ||
      (ballotCount.get(vault, []) ?? 0) < LIMITS.recoverableNames
    );
  }

  /** Tells the node that this one backs, which says what is to become of the vote. */
  offer(name: string): void {
    const { asks, ended, highest, vote, voteCount: number } = this.read(name);
    if (vote === undefined) return;
    const { lease } = vote;
    const [node, isCommitted] = [nodeOf(lease), vote.grant !== undefined];
    const takeBack = (dropsAsk: (ask: Ask) => boolean): void => {
      const isChanged = this.#change(name, (ballot) => {
        // The vote may have been committed, or cast anew, since this was sent.
        if (ballot.voteCount !== number || (ballot.vote?.grant !== undefined) !== isCommitted)
          return;
        ballot.vote = undefined;
        ballot.asks = ballot.asks.filter((ask) => !dropsAsk(ask));
      });
      if (isChanged) this.offer(name);
    };
    const offer = {
      name,
      lease,
      number,
      highest,
      ended,
      isCommitted,
      isRecall: asks[0]?.lease !== lease,
    };
    this.#parts.vault.call(node, OFFER, offer, {
      onReply: (verdict) => {
        this.#missCounts.delete(node);
        if (verdict !== 'keep') takeBack((ask) => verdict === 'done' && ask.lease === lease);
      },
      onMiss: () => {
        const missCount = (this.#missCounts.get(node) ?? 0) + 1;
        this.#missCounts.set(node, missCount);
        if (missCount >= MAX_MISSES && !isCommitted) takeBack((ask) => nodeOf(ask.lease) === node);
      },
    });
  }

  /** Makes a change, votes if it can, and stores the result. Returns whether anything changed. */
  #change(name: string, edit: (ballot: Ballot) => void): boolean {
    const { vault } = this.#parts;
    const ballot = this.read(name);
    const before = { text: JSON.stringify(ballot), holder: ballot.vote?.grant?.lease };
    edit(ballot);

    ballot.asks.sort((a, b) => a.rank - b.rank || nodeOf(a.lease) - nodeOf(b.lease));
    const { asks, ended, vote } = ballot;
    const stands = vote?.grant
      ? vote.grant.fence > ended
      : asks.some(({ lease }) => lease === vote?.lease);
    if (!stands) {
      ballot.vote = asks[0] && { lease: asks[0].lease };
      if (ballot.vote !== undefined) ballot.voteCount++;
    }
    if (JSON.stringify(ballot) === before.text) return false;

    const holder = ballot.vote?.grant?.lease;
    if (before.holder !== undefined && holder !== before.holder)
      committed.delete(vault, [before.holder]);
    if (holder !== undefined && holder !== before.holder) committed.put(vault, [holder], name);
    if (ballots.get(vault, [name]) === undefined)
      ballotCount.put(vault, [], (ballotCount.get(vault, []) ?? 0) + 1);
    ballots.put(vault, [name], ballot);
    return true;
  }
}
