import type { Guard } from '../../shared/operations.ts';
import type { Step } from '../lane/machine.ts';
import { required } from '../runtime/assert.ts';
import type { Overlay } from '../state/overlay.ts';
import { extended, hasLapsed, lapsesAtMs } from './lease-time.ts';
import { claims, holders, leases, NO_TOTALS, totals } from './records.ts';
import type { Claim, Lease, FollowUp, Totals } from './records.ts';

/** The lock records as one operation or chore sees them, and the bookkeeping of leases. */
export class Ledger {
  readonly step: Step;
  readonly state: Overlay;
  /** Follow-up work, which `settle` does before the operation ends or leaves to a chore. */
  readonly followUps: FollowUp[] = [];
  #totals: Totals | undefined;
  #hasRevision = false;
  #changeCount = 0;

  constructor(step: Step) {
    this.step = step;
    this.state = step.state;
  }

  readTotals(): Readonly<Totals> {
    return this.#totals ?? totals.get(this.state, []) ?? NO_TOTALS;
  }

  /** The totals for changing. `save` stores them. */
  get totals(): Totals {
    return (this.#totals ??= { ...this.readTotals() });
  }

  save(): void {
    if (this.#totals !== undefined) totals.put(this.state, [], this.#totals);
  }

  /** The one revision that all of this operation's changes share. */
  revision(): number {
    if (!this.#hasRevision) this.totals.revision++;
    this.#hasRevision = true;
    return this.totals.revision;
  }

  /** The place of this operation's next change to a key. */
  nextChange(): [revision: number, index: number] {
    return [this.revision(), this.#changeCount++];
  }

  /** Whether this fence holds this lock now. */
  holds({ fence, lock }: Guard): boolean {
    const lease = holders.get(this.state, [lock, fence]);
    return lease !== undefined && this.liveLease(lease) !== undefined;
  }

  /** The lease, unless it has ended or its time is up. */
  liveLease(id: string): Lease | undefined {
    const lease = leases.get(this.state, [id]);
    return lease === undefined || hasLapsed(lease, this.step) ? undefined : lease;
  }

  claim(lease: string, name: string): Claim {
    return required(claims.get(this.state, [lease, name]), 'an index names a claim that exists');
  }

  /** A lease whose time has not started. The caller stores it. */
  newLease(ttlMs: number): Lease {
    this.totals.leaseCount++;
    return { id: this.step.uniqueId(), ttlMs, claimCount: 0 };
  }

  /** Starts or extends the lease's time, and stores it. */
  renew(lease: Lease): void {
    if (lease.isEndless) return leases.put(this.state, [lease.id], lease);
    lease.deadline = extended(lease.deadline, lease.ttlMs, this.step);
    this.watch(lease);
  }

  /** Schedules the lease's end as this holder reckons it, and stores it. */
  watch(lease: Lease): void {
    this.#unwatch(lease);
    lease.dueAtMs = lapsesAtMs(required(lease.deadline, 'a watched lease has started'), this.step);
    this.step.schedule(lease.dueAtMs, ['lease', lease.id]);
    leases.put(this.state, [lease.id], lease);
  }

  /** From now on, only `endLease` ends it. The caller stores it. */
  makeEndless(lease: Lease): void {
    this.#unwatch(lease);
    lease.deadline = undefined;
    lease.dueAtMs = undefined;
    lease.madeForClaim = undefined;
    lease.isEndless = true;
  }

  endLease(lease: Lease): void {
    this.#unwatch(lease);
    leases.delete(this.state, [lease.id]);
    this.totals.leaseCount--;
    if (lease.claimCount > 0) this.followUps.push(['free', lease.id, '']);
    if (lease.hasKeys) this.followUps.push(['expire', lease.id, '']);
    if (lease.hasSeats) this.followUps.push(['vacate', lease.id, '']);
  }

  #unwatch({ dueAtMs, id }: Lease): void {
    if (dueAtMs !== undefined) this.step.unschedule(dueAtMs, ['lease', id]);
  }
}
