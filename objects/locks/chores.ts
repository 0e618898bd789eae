import { required } from '../runtime/assert.ts';
import { startingAt } from '../state/keys.ts';
import { drop, fits, grant, queueRange, timeOut } from './claims.ts';
import { hasLapsed } from './lease-time.ts';
import type { Ledger } from './ledger.ts';
import { claims, holders, leases, locks, queue, type LockChore } from './records.ts';

export function runLockChore(ledger: Ledger, chore: LockChore): void {
  switch (chore[0]) {
    case 'lease':
      return checkLease(ledger, chore[1]);
    case 'wait':
      return timeOut(ledger, ledger.claim(chore[1], chore[2]));
    case 'free':
      return freeOneClaim(ledger, chore[1], chore[2]);
    case 'promote':
      return promoteOne(ledger, chore[1]);
    case 'evict':
      return evictOne(ledger, chore[1], chore[2], chore[3]);
  }
}

function checkLease(ledger: Ledger, id: string): void {
  const lease = required(leases.get(ledger.state, [id]), 'a scheduled lease exists');
  if (hasLapsed(lease, ledger.step)) ledger.endLease(lease);
  // An earlier holder scheduled it, and this one allows for the difference between their clocks.
  else ledger.watch(lease);
}

function freeOneClaim(ledger: Ledger, lease: string, fromName: string): void {
  const rest = startingAt(claims.key([lease, fromName]), claims.under(lease));
  const claim = claims.first(ledger.state, rest);
  if (claim === undefined) return;
  ledger.followUps.push(['free', lease, claim.name]);
  drop(ledger, claim);
}

function evictOne(ledger: Ledger, name: string, fromFence: number, lastFence: number): void {
  const rest = startingAt(holders.key([name, fromFence]), holders.under(name));
  const lease = holders.first(ledger.state, rest);
  const claim = lease === undefined ? undefined : ledger.claim(lease, name);
  if (claim?.fence === undefined || claim.fence > lastFence) return;
  ledger.followUps.push(['evict', name, claim.fence, lastFence]);
  drop(ledger, claim);
}

/** Only the first waiter is ever looked at, so nobody overtakes. */
function promoteOne(ledger: Ledger, name: string): void {
  const lock = locks.get(ledger.state, [name]);
  if (lock === undefined || lock.waiterCount === 0) return;
  // A scan reads storage, so it is left for when the first place has been given up.
  const first =
    queue.get(ledger.state, [name, lock.firstPlace]) ?? queue.first(ledger.state, queueRange(lock));
  const claim = ledger.claim(required(first, 'a waiter is in the queue'), name);

  // Its own chore may be due too, and merely later in line than the one that brought us here.
  const lease = ledger.liveLease(claim.lease);
  if (lease === undefined) return drop(ledger, claim);
  if ((claim.waitEndsAtMs ?? Infinity) <= ledger.step.nowMs) return timeOut(ledger, claim);

  if (!fits(lock, claim)) return;
  lock.firstPlace = claim.place ?? lock.firstPlace;
  grant(ledger, lock, claim, lease);
  if (lock.waiterCount > 0) ledger.followUps.push(['promote', name]);
}
