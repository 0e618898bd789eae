import { isProvisional, problem, success, type Answer } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Acquire } from '../../shared/operations.ts';
import { quote, utf8Length } from '../../shared/text.ts';
import type { Outcome, Task } from '../lane/machine.ts';
import { keyReused } from '../lane/once.ts';
import { required } from '../runtime/assert.ts';
import type { Reader } from '../state/overlay.ts';
import { enqueue, fits, freeLock, grant, newClaim, queueRange, setWaitEnd } from './claims.ts';
import { validMsOf } from './lease-time.ts';
import type { Ledger } from './ledger.ts';
import { claims, leases, locks, queue, timeouts, topicOfClaim } from './records.ts';
import type { Claim, Lease, Lock } from './records.ts';
import { atLimit, grantEnded, leaseExpired, locked, tooManyLeases } from './refusals.ts';

/** A repeat with a shorter wait stays this much longer, if that sees the first wait end. */
const OVERSTAY_MS = 2000;

const MAX_KEPT_REFUSAL_SIZE = 1024;

/** With more waiters than this ahead, a position may count some that have left. */
const EXACT_POSITIONS = 256;

/** What an acquire leaves in its receipt. */
export interface AcquireMemo {
  lock: string;
  /** The claim that it made or joined. */
  claim?: { id: number; lease: string };
  /** The claim was granted before this request came, so undoing it does nothing. */
  isReentry?: true;
  waitEndsAtMs?: number;
  /** The answer, once that can no longer change. */
  refusal?: Answer;
  /** Instead of a `locked` refusal that is too large to keep. A repeat lists the holders anew. */
  wasLocked?: true;
}

export function acquire(ledger: Ledger, task: Task<Acquire>): Outcome {
  const { operation } = task;
  if (task.memo !== undefined) return report(ledger, task, task.memo as AcquireMemo);

  const begun = begin(ledger, task);
  if ('lock' in begun) return report(ledger, task, begun);
  return isProvisional(begun) ? { answer: begun } : refuse(operation.name, begun);
}

/** Whether it would be a new waiter behind others. */
export function wouldQueue(state: Reader, { lease, name }: Acquire): boolean {
  if ((locks.get(state, [name])?.waiterCount ?? 0) === 0) return false;
  return lease === undefined || claims.get(state, [lease, name]) === undefined;
}

/** Only a refusal that lists holders can be large. */
function refuse(lock: string, refusal: Answer): Outcome {
  const isLarge = refusal.body.length > MAX_KEPT_REFUSAL_SIZE;
  const memo: AcquireMemo = isLarge ? { lock, wasLocked: true } : { lock, refusal };
  return { answer: refusal, memo };
}

/** Makes or joins a claim, or refuses to. */
function begin(ledger: Ledger, task: Task<Acquire>): AcquireMemo | Answer {
  const { operation } = task;
  const { name } = operation;
  const givenLease = operation.lease === undefined ? undefined : ledger.liveLease(operation.lease);
  if (operation.lease !== undefined && givenLease === undefined) return leaseExpired();

  const lock = locks.get(ledger.state, [name]) ?? freeLock(operation);
  const hasClaims = givenLease !== undefined && givenLease.claimCount > 0;
  const existing = hasClaims ? claims.get(ledger.state, [givenLease.id, name]) : undefined;
  const mismatch = mismatchOf(operation, lock, existing);
  if (mismatch !== undefined) return mismatch;
  if (existing?.fence !== undefined) {
    noteJoined(ledger, existing);
    return { ...memoOf(existing), isReentry: true };
  }

  const isGrantable = existing === undefined && lock.waiterCount === 0 && fits(lock, operation);
  const canWait = operation.keepPlace || task.waitEndsAtMs > ledger.step.nowMs;
  if (!isGrantable && !canWait) return refuseAtOnce(ledger, operation, lock);
  const waitEndsAtMs = operation.keepPlace ? undefined : task.waitEndsAtMs;
  if (existing !== undefined) return join(ledger, existing, waitEndsAtMs);

  const overload = overloadOf(ledger, operation, lock);
  if (overload !== undefined) return overload;
  const lease = givenLease ?? ledger.newLease(operation.ttlMs);
  const claim = newClaim(ledger, operation, lease);
  if (givenLease === undefined) lease.madeForClaim = claim.id;
  if (isGrantable) {
    grant(ledger, lock, claim, lease);
    return memoOf(claim);
  }
  enqueue(ledger, lock, claim, waitEndsAtMs);
  leases.put(ledger.state, [lease.id], lease);
  return { ...memoOf(claim), waitEndsAtMs };
}

/** A lease has one place in a queue, which lasts as long as its longest wait. */
function join(ledger: Ledger, claim: Claim, waitEndsAtMs: number | undefined): AcquireMemo {
  if ((waitEndsAtMs ?? Infinity) > (claim.waitEndsAtMs ?? Infinity)) {
    setWaitEnd(ledger, claim, waitEndsAtMs);
  }
  noteJoined(ledger, claim);
  return { ...memoOf(claim), waitEndsAtMs };
}

function noteJoined({ state }: Ledger, claim: Claim): void {
  if (claim.waitedBy !== 'one') return;
  claims.put(state, [claim.lease, claim.name], { ...claim, waitedBy: 'several' });
}

/** Says how things stand with the request's claim now: on the first run, a wake-up or a repeat. */
function report(ledger: Ledger, task: Task<Acquire>, memo: AcquireMemo): Outcome {
  const { name } = task.operation;
  if (memo.lock !== name) return { answer: keyReused() };
  if (memo.refusal !== undefined) return { answer: memo.refusal, memo };
  if (memo.wasLocked) return { answer: locked(ledger, name), memo };

  const { id, lease: leaseId } = required(memo.claim, 'an acquire has a claim or a refusal');
  const lease = ledger.liveLease(leaseId);
  const claim = claims.get(ledger.state, [leaseId, name]);
  if (lease === undefined || claim?.id !== id) {
    if (timeouts.get(ledger.state, [id]) !== undefined) return endWait(ledger, memo);
    return { answer: lease === undefined ? leaseExpired() : grantEnded(name), memo };
  }
  if (claim.fence !== undefined) return { answer: granted(ledger, task, claim, lease), memo };
  return keepWaiting(ledger, task, claim, memo);
}

function keepWaiting(
  ledger: Ledger,
  task: Task<Acquire>,
  claim: Claim,
  memo: AcquireMemo,
): Outcome {
  const { nowMs } = ledger.step;
  const topic = topicOfClaim(claim.id);
  if (memo.waitEndsAtMs === undefined) {
    if (nowMs < task.waitEndsAtMs) return { topic, untilMs: task.waitEndsAtMs, memo };
    return { answer: success({ position: positionOf(ledger, claim) }, 202), memo };
  }

  // A repeat joins the first wait, and neither lengthens nor shortens it.
  if (nowMs >= memo.waitEndsAtMs) return endWait(ledger, memo);
  const ownEndMs = Math.max(task.originMs, task.waitEndsAtMs);
  if (memo.waitEndsAtMs <= ownEndMs + OVERSTAY_MS)
    return { topic, untilMs: memo.waitEndsAtMs, memo };
  if (nowMs < ownEndMs) return { topic, untilMs: ownEndMs, memo };
  const detail = 'The first request with this key is still waiting. Repeat it, or undo it.';
  return { answer: problem('outcome_unknown', detail), memo };
}

function endWait(ledger: Ledger, { lock }: AcquireMemo): Outcome {
  return refuse(lock, locked(ledger, lock));
}

function granted(ledger: Ledger, task: Task<Acquire>, claim: Claim, lease: Lease): Answer {
  const validMs = validMsOf(lease, task.originMs, ledger.step);
  const { name, fence } = claim;
  return success({ name, lease: lease.id, fence, ttlMs: lease.ttlMs, validMs });
}

/** From 1, for the next to be granted. */
function positionOf({ state }: Ledger, claim: Claim): number {
  const lock = required(locks.get(state, [claim.name]), 'a claimed lock has a record');
  const place = required(claim.place, 'a waiter has a place');
  if (place === lock.nextPlace - 1) return lock.waiterCount;
  const atMost = Math.min(lock.waiterCount, place - lock.firstPlace + 1);
  const hasNoGaps = lock.nextPlace - lock.firstPlace === lock.waiterCount;
  if (hasNoGaps) return atMost;
  const ahead = { from: queueRange(lock).from, to: queue.key([lock.name, place]) };
  const aheadCount = Iterator.from(state.scan(ahead)).take(EXACT_POSITIONS).toArray().length;
  return aheadCount < EXACT_POSITIONS ? aheadCount + 1 : atMost;
}

function memoOf({ id, lease, name }: Claim): AcquireMemo {
  return { lock: name, claim: { id, lease } };
}

function refuseAtOnce(ledger: Ledger, { mode, name }: Acquire, lock: Lock): Answer {
  const isOnlyFull = mode === 'shared' && lock.mode === 'shared' && lock.waiterCount === 0;
  if (!isOnlyFull) return locked(ledger, name);
  return atLimit(`The lock ${quote(name)}`, LIMITS.holdersPerLock, 'holders');
}

function mismatchOf(operation: Acquire, lock: Lock, claim: Claim | undefined): Answer | undefined {
  const name = quote(lock.name);
  if (
    claim !== undefined &&
    (claim.mode !== operation.mode || claim.permits !== operation.permits)
  ) {
    const terms = `mode "${claim.mode}" and permits ${claim.permits}`;
    return problem('grant_mismatch', `This lease already asked for ${name} with ${terms}.`);
  }
  if (lock.capacity === operation.capacity) return undefined;
  const detail = `${name} is in use with capacity ${lock.capacity}, not ${operation.capacity}.`;
  return problem('capacity_mismatch', detail, { capacity: lock.capacity });
}

function overloadOf(ledger: Ledger, operation: Acquire, lock: Lock): Answer | undefined {
  const { claimsPerNamespace, lockValueBytesPerNamespace, waitersPerLock } = LIMITS;
  const { claimCount, valueBytes } = ledger.readTotals();
  if (lock.waiterCount >= waitersPerLock) {
    return atLimit(`The lock ${quote(lock.name)}`, waitersPerLock, 'waiters');
  }
  if (claimCount >= claimsPerNamespace) {
    return atLimit('The namespace', claimsPerNamespace, 'holders and waiters');
  }
  if (valueBytes + utf8Length(operation.value ?? '') > lockValueBytesPerNamespace) {
    return atLimit('The namespace', lockValueBytesPerNamespace, "bytes in locks' values");
  }
  return operation.lease === undefined ? tooManyLeases(ledger) : undefined;
}
