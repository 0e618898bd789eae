import { problem, success } from '../../shared/answer.ts';
import type { OperationOf } from '../../shared/operations.ts';
import type { Outcome, Task } from '../lane/machine.ts';
import { validMsOf } from './lease-time.ts';
import type { Ledger } from './ledger.ts';
import type { Lease } from './records.ts';
import { leaseExpired, tooManyLeases } from './refusals.ts';

/** A repeat is answered from the lease as it is by then. */
interface LeaseMemo {
  lease: string;
}

export function createLease(ledger: Ledger, task: Task<OperationOf<'lease.create'>>): Outcome {
  if (task.memo !== undefined) return repeat(ledger, task);
  const refusal = tooManyLeases(ledger);
  if (refusal !== undefined) return { answer: refusal };
  return renew(ledger, ledger.newLease(task.operation.ttlMs), task);
}

export function renewLease(ledger: Ledger, task: Task<OperationOf<'lease.renew'>>): Outcome {
  if (task.memo !== undefined) return repeat(ledger, task);
  const lease = ledger.liveLease(task.operation.lease);
  if (lease === undefined) return { answer: leaseExpired() };
  if (lease.isEndless && task.operation.ttlMs !== undefined)
    return { answer: problem('invalid_request', 'This lease is endless, so it takes no "ttlMs".') };
  lease.ttlMs = task.operation.ttlMs ?? lease.ttlMs;
  if (task.operation.endless) ledger.makeEndless(lease);
  return renew(ledger, lease, task);
}

export function revokeLease(ledger: Ledger, operation: OperationOf<'lease.revoke'>): Outcome {
  const lease = ledger.liveLease(operation.lease);
  if (lease === undefined) return { answer: leaseExpired() };
  ledger.endLease(lease);
  return { answer: success({ claimCount: lease.claimCount }) };
}

function renew(ledger: Ledger, lease: Lease, { originMs }: Task<unknown>): Outcome {
  const { claimCount, id, ttlMs } = lease;
  ledger.renew(lease);
  // The full term holds by this clock, even if the deadline is still an earlier holder's.
  const validMs = Math.max(ttlMs, validMsOf(lease, originMs, ledger.step));
  const memo: LeaseMemo = { lease: id };
  return { answer: success({ lease: id, ttlMs, validMs, claimCount }), memo };
}

function repeat(ledger: Ledger, { memo, originMs }: Task<unknown>): Outcome {
  const lease = ledger.liveLease((memo as LeaseMemo).lease);
  if (lease === undefined) return { answer: leaseExpired(), memo };
  const validMs = validMsOf(lease, originMs, ledger.step);
  const { claimCount, id, ttlMs } = lease;
  return { answer: success({ lease: id, ttlMs, validMs, claimCount }), memo };
}
