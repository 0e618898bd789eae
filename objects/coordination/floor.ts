import { success } from '../../shared/answer.ts';
import type { Outcome } from '../lane/machine.ts';
import type { Ledger } from '../locks/ledger.ts';

/** Tells a number that no fence or revision so far exceeds, and can make all later ones exceed another. */
export function raiseFloor(ledger: Ledger, raiseTo = 0): Outcome {
  const { fence, revision } = ledger.readTotals();
  if (raiseTo > fence) ledger.totals.fence = raiseTo;
  if (raiseTo > revision) ledger.totals.revision = raiseTo;
  return { answer: success({ floor: Math.max(fence, revision, raiseTo) }) };
}
