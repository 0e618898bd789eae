import type { Claim, Lease, Lock, Totals } from '../../objects/locks/records.ts';
import { decodeEntry, type Entry } from '../../objects/state/entry.ts';
import { CLOCK_SKEW_MS } from '../../shared/limits.ts';
import type { Script } from './crowd.ts';
import type { Timeline } from './timeline.ts';
import { insist } from './violation.ts';

/** A lease that somebody waits for ends within this of its time, skewed clocks allowed for. */
const MAX_LATENESS_MS = 500 + CLOCK_SKEW_MS;

/** A claim's life in true time, as the chosen log tells it. */
export interface ClaimStory extends Claim {
  endedAtMs?: number;
}

/** Replays the chosen log, and checks the rules of locks on every state that it passes through. */
export class LockAudit {
  readonly state = new Map<string, string>();
  readonly stories = new Map<number, ClaimStory>();
  readonly leaseEndedAtMs = new Map<string, number>();
  /** Each name's latest revision. */
  readonly revisions = new Map<string, number>();
  readonly #timeline: Timeline;
  readonly #claims = new Map<string, Claim>();
  readonly #leases = new Map<string, Lease>();
  readonly #locks = new Map<string, Lock>();
  readonly #lastGrants = new Map<string, Claim>();
  /** Records in tables that only mirror the claims. */
  readonly #indexSizes = { holder: 0, queue: 0, value: 0 };

  constructor(timeline: Timeline) {
    this.#timeline = timeline;
  }

  get leases(): Lease[] {
    return [...this.#leases.values()];
  }

  get claims(): Claim[] {
    return [...this.#claims.values()];
  }

  checkPunctuality(): void {
    if (!this.#hasWaiters()) return;
    const dueMs = this.#timeline.read(-MAX_LATENESS_MS);
    const late = this.leases.find(({ deadline }) => (deadline?.atMs ?? dueMs) < dueMs);
    insist(late === undefined, 'A lease outlived its time while somebody waited.', late);
  }

  *outlastWaiters(maxTtlMs: number): Script {
    for (let tries = 10; this.#hasWaiters(); tries--) {
      insist(tries > 0, 'Waiters were left in the queue.', this.claims);
      yield maxTtlMs;
    }
  }

  apply(entry: Entry): void {
    const granted: Claim[] = [];
    for (const [key, text] of decodeEntry(entry)) {
      const [table = '', name = ''] = key.split('\t');
      if (table === 'holder' || table === 'queue' || table === 'value') {
        this.#indexSizes[table] += Number(text !== undefined) - Number(this.state.has(key));
      }
      if (text === undefined) this.state.delete(key);
      else this.state.set(key, text);

      if (table === 'claim') this.#setClaim(key, parse(text) as Claim | undefined, granted);
      if (table === 'lease') this.#setLease(name, parse(text) as Lease | undefined);
      if (table === 'lock') this.#setLock(key, parse(text) as Lock | undefined);
      if (table === 'freed' && text !== undefined) this.#noteRevision(name, Number(text));
    }
    const byFence = granted.toSorted((a, b) => (a.fence ?? 0) - (b.fence ?? 0));
    for (const claim of byFence) this.#checkGrant(claim);
    this.#checkLocks();
    this.#checkTotals();
  }

  #hasWaiters(): boolean {
    return this.claims.some(({ fence }) => fence === undefined);
  }

  #setClaim(key: string, claim: Claim | undefined, granted: Claim[]): void {
    const before = this.#claims.get(key);
    if (before !== undefined && before.id !== claim?.id) {
      this.stories.set(before.id, { ...before, endedAtMs: this.#timeline.nowMs });
    }
    if (claim === undefined) return void this.#claims.delete(key);

    const story = this.stories.get(claim.id);
    insist(story?.endedAtMs === undefined, 'A claim came back.', claim);
    insist((story?.fence ?? claim.fence) === claim.fence, "A grant's fence changed.", claim);
    if (claim.fence !== story?.fence) granted.push(claim);
    this.#claims.set(key, claim);
    this.stories.set(claim.id, claim);
  }

  #setLease(id: string, lease: Lease | undefined): void {
    insist(!this.leaseEndedAtMs.has(id), 'A lease came back.', id);
    if (lease !== undefined) return void this.#leases.set(id, lease);
    this.#leases.delete(id);
    this.leaseEndedAtMs.set(id, this.#timeline.nowMs);
  }

  #setLock(key: string, lock: Lock | undefined): void {
    if (lock === undefined) return void this.#locks.delete(key);
    this.#locks.set(key, lock);
    this.#noteRevision(lock.name, lock.revision);
  }

  #noteRevision(name: string, revision: number): void {
    this.revisions.set(name, Math.max(revision, this.revisions.get(name) ?? 0));
  }

  /** Claims are numbered in the order of their arrival. */
  #checkGrant(claim: Claim): void {
    const last = this.#lastGrants.get(claim.name);
    insist((claim.fence ?? 0) > (last?.fence ?? 0), 'A fence did not rise.', last, claim);
    const overtaken = this.claims.find(
      ({ fence, id, name }) => name === claim.name && fence === undefined && id < claim.id,
    );
    insist(overtaken === undefined, 'A waiter was overtaken.', overtaken, claim);
    insist(claim.id > (last?.id ?? 0), 'Grants are out of order.', last, claim);
    this.#lastGrants.set(claim.name, claim);
  }

  #checkLocks(): void {
    const byName = Map.groupBy(this.#claims.values(), ({ name }) => name);
    insist(byName.size === this.#locks.size, 'Locks and claims differ.', [...byName.keys()]);
    for (const lock of this.#locks.values()) {
      const claims = byName.get(lock.name) ?? [];
      const holders = claims.filter(({ fence }) => fence !== undefined);
      const permits = holders.reduce((sum, holder) => sum + holder.permits, 0);
      const isAllShared = holders.every(({ mode }) => mode === 'shared');
      const isAllExclusive = holders.every(({ mode }) => mode === 'exclusive');
      const isLegal = isAllShared || (isAllExclusive && permits <= lock.capacity);
      insist(isLegal, 'A lock is held by too many.', lock, holders);
      const isCounted =
        lock.holderCount === holders.length &&
        lock.permitsHeld === permits &&
        lock.waiterCount === claims.length - holders.length;
      insist(isCounted, "A lock's counts are wrong.", lock, claims);
    }
  }

  #checkTotals(): void {
    const totals = parse(this.state.get('totals')) as Totals | undefined;
    if (totals === undefined) return;
    const { claims } = this;
    const waiterCount = claims.filter(({ fence }) => fence === undefined).length;
    const isCounted =
      totals.claimCount === claims.length &&
      totals.leaseCount === this.#leases.size &&
      totals.waiterCount === waiterCount &&
      totals.valueBytes === claims.reduce((sum, { valueBytes = 0 }) => sum + valueBytes, 0) &&
      this.#indexSizes.queue === waiterCount &&
      this.#indexSizes.holder === claims.length - waiterCount &&
      this.#indexSizes.value === claims.filter(({ valueBytes }) => valueBytes).length;
    insist(isCounted, 'The totals or indexes are wrong.', totals, this.#indexSizes, claims);
  }
}

function parse(text: string | undefined): unknown {
  return text === undefined ? undefined : JSON.parse(text);
}
