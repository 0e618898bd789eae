import { problem, success } from '../../shared/answer.ts';
import type { PassToken } from '../../shared/operations.ts';
import { holderOf } from '../ring/ring.ts';
import type { Outcome, Step, Task } from './machine.ts';

const HANDOVER_MS = 1000;

interface PassMemo {
  fromCount: number;
}

/**
 * Passes the token. The request is recorded before the token leaves, and the next holder answers
 * it. So a repeat does not pass the token twice, and the answer names a holder that works.
 */
export function passToken({ operation, memo }: Task<PassToken>, step: Step): Outcome {
  const { ballot, clusterSize } = step;
  const holder = holderOf(ballot, clusterSize);
  const to = operation.to ?? holderOf(ballot + 1, clusterSize);
  if (to >= clusterSize) {
    const detail = `"to" must be a node of this namespace, from 0 to ${clusterSize - 1}.`;
    return { answer: problem('invalid_request', detail) };
  }
  const { fromCount } = (memo as PassMemo | undefined) ?? { fromCount: ballot };
  if (ballot > fromCount || to === holder) {
    return { answer: success({ token: { holder, count: ballot } }) };
  }
  step.passToken(to);
  return { topic: 'token', untilMs: step.nowMs + HANDOVER_MS, memo: memo ?? { fromCount } };
}
