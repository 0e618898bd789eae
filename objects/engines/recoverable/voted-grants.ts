import type { Undoing } from '../../../shared/engines.ts';
import type { Method } from '../../runtime/network.ts';
import { range } from '../../runtime/roster.ts';
import type { EngineParts, Grant, Grants, LockReport, Query, Renewal, Target } from '../engine.ts';
import { gather } from '../gather.ts';
import { mergeReports } from '../reports.ts';
import { isUndone, type Ballot, type VotedGrant, type Voter } from './voter.ts';

interface Sighting {
  votes: (Pick<Ballot, 'name' | 'ended' | 'undoings'> & { grant?: VotedGrant })[];
  /** For the waiters, which only their own nodes know. */
  claims: LockReport[];
}

const LOOK: Method<Query | { lease: string }, Sighting> = { name: 'recoverable.look' };
const END: Method<{ name: string; targets: Target[] }, null> = { name: 'recoverable.end' };

const UNDO: Method<Undoing, null> = { name: 'recoverable.undo' };

/** Grants that live in a majority's votes. Any majority can read or end them, without their own node. */
export class VotedGrants implements Grants {
  readonly #parts: EngineParts;

  constructor(parts: EngineParts, voter: Voter) {
    const { claims, vault } = parts;
    this.#parts = parts;
    vault.serve(LOOK, (query, respond) => {
      const votes = voter
        .find(query)
        .map(({ ended, name, undoings, vote }) => ({ name, ended, undoings, grant: vote?.grant }));
      // A grant that was never completed is cleared away by its own node's word.
      if ('name' in query) voter.offer(query.name);
      respond({ votes, claims: 'lease' in query ? [] : claims.report(query) });
    });
    vault.serve(UNDO, (undoing, respond) => {
      if (voter.hasRoomFor(undoing.name)) voter.undo(undoing);
      respond(null);
    });
    vault.serve(END, ({ name, targets }, respond) => {
      voter.end(name, targets);
      for (const { lease } of targets) claims.end(lease);
      respond(null);
    });
  }

  look(query: Query, onDone: (locks: LockReport[], isComplete: boolean) => void): void {
    const { reachability, roster } = this.#parts;
    const isHeardOrDown = (replies: Map<number, Sighting>): boolean =>
      replies.has(roster.self) &&
      roster.peers.every((peer) => replies.has(peer) || reachability.seemsDown(peer));
    this.#sight(query, isHeardOrDown, (sightings, isComplete) => {
      const votes = Map.groupBy(
        sightings.flatMap((sighting) => sighting.votes),
        ({ name }) => name,
      );
      const held = [...votes].map(([name, ofLock]) => ({
        name,
        holders: holdersIn(ofLock),
        waiters: [],
        waiterCount: 0,
      }));
      const waited = sightings
        .flatMap(({ claims }) => claims)
        .map((lock) => ({ ...lock, holders: [] }));
      // A minority may know only of a grant that has ended.
      onDone(isComplete ? mergeReports([...held, ...waited]) : [], isComplete);
    });
  }

  /** A grant is in a majority's votes, so any majority shows it. It takes another to show that it has not ended. */
  confirm(
    lease: string,
    _renewal: Renewal | undefined,
    onDone: (grant: Grant | null | undefined) => void,
  ): void {
    this.#sight(
      { lease },
      () => true,
      (sightings, isComplete) => {
        const [{ name } = { name: undefined }] = sightings.flatMap(({ votes }) => votes);
        if (name === undefined) return onDone(isComplete ? null : undefined);
        this.#sight(
          { name },
          () => true,
          (again, isSure) => {
            const grant = holdersIn(again.flatMap(({ votes }) => votes)).find(
              (one) => one.lease === lease,
            );
            onDone(isSure ? (grant ?? null) : undefined);
          },
        );
      },
    );
  }

  end(name: string, targets: Target[], onDone: (isEnded: boolean) => void): void {
    if (targets.length === 0) onDone(true);
    else this.#tellMajority(END, { name, targets }, onDone);
  }

  /** Every grant needs the commit of one of this majority. */
  bar(undoing: Undoing, _untold: number[], onDone: (isBarred: boolean) => void): void {
    this.#tellMajority(UNDO, undoing, onDone);
  }

  #tellMajority<Request>(
    method: Method<Request, null>,
    request: Request,
    onDone: (isTold: boolean) => void,
  ): void {
    const { roster, vault } = this.#parts;
    const isEnough = (replies: Map<number, null>): boolean => replies.size >= roster.majority;
    gather(vault, { nodes: range(roster.size), method, request, isEnough }, (replies) =>
      onDone(isEnough(replies)),
    );
  }

  #sight(
    request: Query | { lease: string },
    isSatisfied: (replies: Map<number, Sighting>) => boolean,
    onDone: (sightings: Sighting[], isMajority: boolean) => void,
  ): void {
    const { roster, vault } = this.#parts;
    const isEnough = (replies: Map<number, Sighting>): boolean =>
      replies.size >= roster.majority && isSatisfied(replies);
    gather(vault, { nodes: range(roster.size), method: LOOK, request, isEnough }, (replies) => {
      const sightings = [...replies.values()];
      this.#clearUndone(sightings.flatMap(({ votes }) => votes));
      onDone(sightings, replies.size >= roster.majority);
    });
  }

  /** Nodes that were away during an undo still have its grant. */
  #clearUndone(votes: Sighting['votes']): void {
    const undoings = votes.flatMap((vote) => vote.undoings ?? []);
    for (const { grant, name } of votes) {
      const ofLock = undoings.filter((undoing) => undoing.name === name);
      if (grant !== undefined && isUndone(grant, ofLock))
        this.end(name, [{ lease: grant.lease }], () => {});
    }
  }
}

/** A claim may have tried to commit more than once. Its last try has its highest fence. */
function holdersIn(votes: Sighting['votes']): Grant[] {
  const ended = Math.max(...votes.map((vote) => vote.ended));
  const undoings = votes.flatMap((vote) => vote.undoings ?? []);
  const grants = votes.flatMap(({ grant }) =>
    grant && grant.fence > ended && !isUndone(grant, undoings) ? [grant] : [],
  );
  return [
    ...new Map(
      grants.toSorted((a, b) => a.fence - b.fence).map((grant) => [grant.lease, grant]),
    ).values(),
  ];
}
