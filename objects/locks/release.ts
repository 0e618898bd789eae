import { problem, success } from '../../shared/answer.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Outcome } from '../lane/machine.ts';
import { keyReused } from '../lane/once.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import type { AcquireMemo } from './acquire.ts';
import { drop } from './claims.ts';
import type { Ledger } from './ledger.ts';
import { claims, topicOfClaim } from './records.ts';
import { grantEnded, leaseExpired } from './refusals.ts';

export function release(ledger: Ledger, operation: OperationOf<'lock.release'>): Outcome {
  const { fence, lease, name } = operation;
  if (ledger.liveLease(lease) === undefined) return { answer: leaseExpired() };
  const claim = claims.get(ledger.state, [lease, name]);
  if (claim === undefined || (fence !== undefined && claim.fence !== fence)) {
    const how = fence === undefined ? 'neither holds nor awaits' : `has no grant ${fence} of`;
    return { answer: problem('not_holder', `This lease ${how} ${quote(name)}.`) };
  }
  drop(ledger, claim);
  return { answer: success({}) };
}

/** Ends the present grants. Waiters granted on the way have later fences, and stay. */
export function force(ledger: Ledger, { name }: OperationOf<'lock.force'>): Outcome {
  ledger.followUps.push(['evict', name, 0, ledger.readTotals().fence]);
  return { answer: success({}) };
}

/** Takes back the acquire with this key. One that has yet to arrive will find itself refused. */
export function undo(ledger: Ledger, { key, name }: OperationOf<'lock.undo'>): Outcome {
  const { state, step } = ledger;
  const receipt = step.receiptOf(key);
  const memo = receipt?.memo as Partial<AcquireMemo> | undefined;
  if (receipt !== undefined && memo?.lock !== name) return { answer: keyReused() };
  if (memo?.isReentry) return { answer: success({}) };

  const claim = memo?.claim && claims.get(state, [memo.claim.lease, name]);
  if (claim !== undefined && claim.id === memo?.claim?.id) {
    // Another request may have been told of this grant, so then only a release ends it.
    if (claim.waitedBy === 'several') step.wake(topicOfClaim(claim.id));
    else drop(ledger, claim);
  }
  step.setReceipt(key, {
    fingerprint: receipt?.fingerprint,
    keepUntilMs: Math.max(receipt?.keepUntilMs ?? 0, step.nowMs + KEY_LIFETIME_MS),
    memo: { lock: name, refusal: grantEnded(name) } satisfies AcquireMemo,
  });
  return { answer: success({}) };
}
