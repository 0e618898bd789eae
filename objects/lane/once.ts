import { isProvisional, problem, type Answer } from '../../shared/answer.ts';
import { KEY_RETENTION_MS } from '../../shared/limits.ts';
import type { Call } from './call.ts';
import type { Outcome, Step } from './machine.ts';
import { KEY_LIFETIME_MS, type Receipt, type Receipts } from './receipts.ts';

export interface Recorded {
  outcome: Outcome;
  isRecorded: boolean;
}

export function keyReused(): Answer {
  return problem('key_reused', 'This idempotency key was already used for a different request.');
}

/**
 * Runs a write so that it takes effect at most once, whoever repeats it: the gateway under the
 * call's id, or the client under its idempotency key.
 */
export function runOnce(
  call: Call,
  receipts: Receipts,
  step: Step,
  execute: (memo: unknown) => Outcome,
): Recorded {
  const { state } = step;
  const ofCall = receipts.ofCall(state, call);
  if (ofCall?.answer !== undefined) return { outcome: { answer: ofCall.answer }, isRecorded: true };

  const sizeBefore = state.size;
  const { outcome, isRecorded } =
    call.key === undefined
      ? { outcome: execute(ofCall?.memo), isRecorded: false }
      : runUnderKey(call, call.key, step, execute);
  if (isRecorded || (ofCall !== undefined && outcome.memo === ofCall.memo)) {
    return { outcome, isRecorded: true };
  }
  // A lone attempt that changed nothing is a read, and costs no write.
  if (
    state.size === sizeBefore &&
    !call.isContested &&
    ofCall === undefined &&
    'answer' in outcome
  ) {
    return { outcome, isRecorded: false };
  }
  receipts.setForCall(state, call, contentOf(outcome));
  return { outcome, isRecorded: true };
}

function runUnderKey(
  call: Call,
  { id, fingerprint }: NonNullable<Call['key']>,
  step: Step,
  execute: (memo: unknown) => Outcome,
): Recorded {
  const receipt = step.receiptOf(id);
  // A receipt without a fingerprint was made ahead of its request, and the machine judges it.
  if ((receipt?.fingerprint ?? fingerprint) !== fingerprint) {
    return { outcome: { answer: keyReused() }, isRecorded: false };
  }
  if (receipt?.answer !== undefined) {
    return { outcome: { answer: receipt.answer }, isRecorded: true };
  }

  const outcome = execute(receipt?.memo);
  const isOpen = !('answer' in outcome) || isProvisional(outcome.answer);
  if (outcome.memo === undefined && (isOpen || receipt !== undefined)) {
    return { outcome, isRecorded: false };
  }
  const wouldLapseTooSoon = (receipt?.keepUntilMs ?? 0) < call.expiresAtMs + KEY_RETENTION_MS;
  if (receipt === undefined || outcome.memo !== receipt.memo || wouldLapseTooSoon) {
    const keepUntilMs = call.expiresAtMs + KEY_LIFETIME_MS;
    step.setReceipt(id, { ...contentOf(outcome), fingerprint, keepUntilMs });
  }
  return { outcome, isRecorded: true };
}

function contentOf(outcome: Outcome): Pick<Receipt, 'answer' | 'memo'> {
  const isPlain = outcome.memo === undefined && 'answer' in outcome;
  return isPlain ? { answer: outcome.answer } : { memo: outcome.memo };
}
