// After Mauffret, Jeanneau, Arantes and Sens, "The weakest failure detector to solve the mutual exclusion
// problem in an unknown dynamic environment". Its quorums are majorities here, and its votes are stored
// and numbered, so it needs no detector. A claim with a majority's votes then has them commit its grant.
// That lets a voter take back any other vote, so a waiter whose node is down blocks nobody.
import { LIMITS } from '../../../shared/limits.ts';
import { atLimit, grantEnded } from '../../locks/refusals.ts';
import { range } from '../../runtime/roster.ts';
import type { Claim } from '../claims.ts';
import type { Engine, EngineParts, Grants } from '../engine.ts';
import { SharedFences } from '../fences.ts';
import { gather } from '../gather.ts';
import { VotedGrants } from './voted-grants.ts';
import { ASK, COMMIT, OFFER, Voter, type Offer } from './voter.ts';

const ASK_AGAIN_MS = 400;

/** Voters know the next claim too, so that it keeps its turn when the first is granted. */
const ASKS_PER_NODE = 2;

/** The votes that a waiter has. It need not store them, since each voter checks its own at the commit. */
interface Tally {
  votes: Map<number, Pick<Offer, 'number' | 'highest'>>;
  /** By voter, the latest vote that was given back. */
  returned: Map<number, number>;
  isCommitting: boolean;
}

/** A lock that no clock can end. */
export class Recoverable implements Engine {
  readonly grants: Grants;
  readonly #parts: EngineParts;
  readonly #voter: Voter;
  readonly #fences: SharedFences;
  readonly #tallies = new WeakMap<Claim, Tally>();
  /** The locks that are being asked for, each with the claims that were last named. */
  readonly #asking = new Map<string, string>();

  constructor(parts: EngineParts) {
    this.#parts = parts;
    this.#voter = new Voter(parts);
    this.#fences = new SharedFences(parts);
    this.grants = new VotedGrants(parts, this.#voter);
    parts.vault.serve(OFFER, (offer, respond, from) => respond(this.#consider(offer, from)));
  }

  review(name: string): void {
    const named = this.#asking.get(name);
    const leases = this.#firstWaiters(name)
      .map(({ lease }) => lease)
      .join();
    if (named === undefined && leases !== '') this.#keepAsking(name);
    else if (named !== undefined && named !== leases) this.#ask(name);
  }

  /** Even a grant of this node's own may have been ended through others. */
  isBlocked(): boolean {
    return false;
  }

  /** Frees the votes of a claim that gave up. Any that this misses are freed when they are next offered. */
  onEnded({ fence, lease, name, triedFence }: Claim): void {
    if (fence === undefined && triedFence !== undefined)
      this.grants.end(name, [{ lease }], () => {});
  }

  #keepAsking(name: string): void {
    this.#ask(name);
    this.#parts.host.after(ASK_AGAIN_MS, () => {
      if (this.#firstWaiters(name).length > 0) this.#keepAsking(name);
      else this.#asking.delete(name);
    });
  }

  #ask(name: string): void {
    const { claims, roster, vault } = this.#parts;
    const asks = this.#firstWaiters(name).map(({ askedAtMs: rank, lease }) => ({ lease, rank }));
    const request = { name, asks, ended: this.#voter.read(name).ended };
    this.#asking.set(name, asks.map(({ lease }) => lease).join());
    gather(vault, { nodes: range(roster.size), method: ASK, request }, (replies) => {
      const fullCount = [...replies.values()].filter((hasRoom) => !hasRoom).length;
      if (roster.size - fullCount >= roster.majority) return;
      for (const { lease } of this.#firstWaiters(name)) {
        claims.end(lease, atLimit('The namespace', LIMITS.recoverableNames, 'recoverable locks'));
      }
    });
  }

  #consider(offer: Offer, voter: number): 'keep' | 'yield' | 'done' {
    const { claims, roster } = this.#parts;
    const { ended, name, number } = offer;
    // This node may have been away when a grant ended, and so may its voter.
    if (ended > this.#voter.read(name).ended) this.#voter.end(name, [{ lease: '', fence: ended }]);
    for (const { fence = Infinity, lease } of claims.on(name))
      if (fence <= ended) claims.end(lease);

    const claim = claims.get(offer.lease);
    if (claim === undefined) return 'done';
    const tally = this.#tallies.get(claim) ?? {
      votes: new Map(),
      returned: new Map(),
      isCommitting: false,
    };
    this.#tallies.set(claim, tally);
    if (claim.fence !== undefined || tally.isCommitting) return 'keep';

    const returned = tally.returned.get(voter) ?? 0;
    if (offer.isRecall || offer.isCommitted || number <= returned) {
      tally.returned.set(voter, Math.max(returned, number));
      if ((tally.votes.get(voter)?.number ?? 0) <= number) tally.votes.delete(voter);
      return 'yield';
    }
    if (number >= (tally.votes.get(voter)?.number ?? 0)) {
      tally.votes.set(voter, { number, highest: Math.max(offer.highest, ended) });
    }
    if (tally.votes.size >= roster.majority) this.#commit(claim, tally);
    return 'keep';
  }

  /** A later try has a higher fence, also after a reset. */
  #commit(claim: Claim, tally: Tally): void {
    const { claims, roster, vault } = this.#parts;
    const { askedAtMs, capacity, lease, name, owner, permits, request, value } = claim;
    const votes = [...tally.votes];
    const giveUp = (): void => {
      tally.votes.clear();
      tally.isCommitting = false;
    };
    const isEnough = (replies: Map<number, boolean | 'undone'>): boolean =>
      [...replies.values()].filter((reply) => reply === true).length >= roster.majority;

    tally.isCommitting = true;
    this.#fences.take(
      Math.max(claim.triedFence ?? 0, ...votes.map(([, { highest }]) => highest)),
      (fence) => {
        if (fence === undefined || claims.get(lease) !== claim) return giveUp();
        claim.triedFence = fence;
        claims.save(claim);
        const commit = {
          grant: { name, lease, request, owner, value, capacity, permits, fence, askedAtMs },
          numbers: votes.map(([voter, { number }]): [number, number] => [voter, number]),
        };
        gather(
          vault,
          { nodes: votes.map(([voter]) => voter), method: COMMIT, request: commit },
          (replies) => {
            if ([...replies.values()].includes('undone')) claims.end(lease, grantEnded(name));
            if (isEnough(replies) && claims.grant(claim, fence)) this.review(name);
            else giveUp();
          },
        );
      },
    );
  }

  #firstWaiters(name: string): Claim[] {
    return this.#parts.claims
      .on(name)
      .filter(({ fence }) => fence === undefined)
      .slice(0, ASKS_PER_NODE);
  }
}
