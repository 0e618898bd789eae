// The life of a claim. These functions keep a lock, its indexes and the totals in step.
import { LIMITS } from '../../shared/limits.ts';
import type { Acquire } from '../../shared/operations.ts';
import { utf8Length } from '../../shared/text.ts';
import { required } from '../runtime/assert.ts';
import { startingAt, type KeyRange } from '../state/keys.ts';
import type { Ledger } from './ledger.ts';
import { claims, freed, holders, leases, locks, queue, timeouts, values } from './records.ts';
import { topicOfClaim, topicOfLock, type Claim, type Lease, type Lock } from './records.ts';

export function freeLock({ name, capacity, mode }: Acquire): Lock {
  return {
    name,
    capacity,
    mode,
    permitsHeld: 0,
    holderCount: 0,
    waiterCount: 0,
    firstPlace: 0,
    nextPlace: 0,
    revision: 0,
  };
}

/** Whether a claim could be granted beside the present holders. */
export function fits(lock: Lock, { mode, permits }: Pick<Claim, 'mode' | 'permits'>): boolean {
  if (lock.holderCount === 0) return true;
  if (mode !== lock.mode) return false;
  if (mode === 'shared') return lock.holderCount < LIMITS.holdersPerLock;
  return lock.permitsHeld + permits <= lock.capacity;
}

export function queueRange(lock: Lock): KeyRange {
  return startingAt(queue.key([lock.name, lock.firstPlace]), queue.under(lock.name));
}

/** A claim that is neither granted nor queued yet. */
export function newClaim(ledger: Ledger, acquire: Acquire, lease: Lease): Claim {
  const { name, owner, mode, permits, value } = acquire;
  const claim: Claim = { id: ++ledger.totals.claimId, name, lease: lease.id, owner, mode, permits };
  if (value !== undefined) {
    claim.valueBytes = utf8Length(value);
    ledger.totals.valueBytes += claim.valueBytes;
    ledger.state.set(values.key([claim.id]), value);
  }
  ledger.totals.claimCount++;
  lease.claimCount++;
  return claim;
}

export function enqueue(ledger: Ledger, lock: Lock, claim: Claim, waitEndsAtMs?: number): void {
  claim.place = lock.nextPlace++;
  claim.waitedBy = 'one';
  lock.waiterCount++;
  ledger.totals.waiterCount++;
  queue.put(ledger.state, [lock.name, claim.place], claim.lease);
  locks.put(ledger.state, [lock.name], lock);
  setWaitEnd(ledger, claim, waitEndsAtMs);
}

/** Stores the claim with the end of its wait, or with none. */
export function setWaitEnd(ledger: Ledger, claim: Claim, waitEndsAtMs: number | undefined): void {
  const chore = ['wait', claim.lease, claim.name] as const;
  if (claim.waitEndsAtMs !== undefined) ledger.step.unschedule(claim.waitEndsAtMs, chore);
  if (waitEndsAtMs !== undefined) ledger.step.schedule(waitEndsAtMs, chore);
  claim.waitEndsAtMs = waitEndsAtMs;
  claims.put(ledger.state, [claim.lease, claim.name], claim);
}

export function grant(ledger: Ledger, lock: Lock, claim: Claim, lease: Lease): void {
  leaveQueue(ledger, lock, claim);
  claim.fence = ++ledger.totals.fence;
  setWaitEnd(ledger, claim, undefined);
  holders.put(ledger.state, [lock.name, claim.fence], claim.lease);
  lock.mode = claim.mode;
  lock.holderCount++;
  lock.permitsHeld += claim.permits;
  noteHoldersChanged(ledger, lock);
  locks.put(ledger.state, [lock.name], lock);

  if (lease.deadline === undefined) ledger.renew(lease);
  else leases.put(ledger.state, [lease.id], lease);
  ledger.step.wake(topicOfClaim(claim.id));
}

/** Releases a grant, or takes a waiter out of the queue. */
export function drop(ledger: Ledger, claim: Claim): void {
  const { state } = ledger;
  const lock = required(locks.get(state, [claim.name]), 'a claimed lock has a record');
  if (claim.fence === undefined) {
    leaveQueue(ledger, lock, claim);
    setWaitEnd(ledger, claim, undefined);
  } else {
    holders.delete(state, [lock.name, claim.fence]);
    lock.holderCount--;
    lock.permitsHeld -= claim.permits;
    noteHoldersChanged(ledger, lock);
  }
  storeOrFree(ledger, lock);
  if (lock.waiterCount > 0) ledger.followUps.push(['promote', lock.name]);

  claims.delete(state, [claim.lease, claim.name]);
  ledger.totals.claimCount--;
  if (claim.valueBytes !== undefined) {
    values.delete(state, [claim.id]);
    ledger.totals.valueBytes -= claim.valueBytes;
  }
  detachFromLease(ledger, claim);
  ledger.step.wake(topicOfClaim(claim.id));
}

export function timeOut(ledger: Ledger, claim: Claim): void {
  timeouts.put(ledger.state, [claim.id], ledger.step.nowMs);
  drop(ledger, claim);
}

function leaveQueue(ledger: Ledger, lock: Lock, claim: Claim): void {
  if (claim.place === undefined) return;
  queue.delete(ledger.state, [lock.name, claim.place]);
  lock.waiterCount--;
  ledger.totals.waiterCount--;
  if (lock.waiterCount === 0) lock.firstPlace = lock.nextPlace;
  else if (claim.place === lock.firstPlace) lock.firstPlace++;
  claim.place = undefined;
}

function noteHoldersChanged(ledger: Ledger, lock: Lock): void {
  lock.revision = ledger.revision();
  ledger.step.wake(topicOfLock(lock.name));
}

function storeOrFree({ state }: Ledger, lock: Lock): void {
  if (lock.holderCount + lock.waiterCount > 0) return locks.put(state, [lock.name], lock);
  locks.delete(state, [lock.name]);
  freed.put(state, [lock.name], lock.revision);
}

function detachFromLease(ledger: Ledger, claim: Claim): void {
  const lease = leases.get(ledger.state, [claim.lease]);
  if (lease === undefined) return;
  lease.claimCount--;
  // Other grants under the lease were promised its time, so then it lives on.
  if (lease.madeForClaim === claim.id && lease.claimCount === 0) ledger.endLease(lease);
  else leases.put(ledger.state, [lease.id], lease);
}
