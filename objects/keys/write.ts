import { problem, success } from '../../shared/answer.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Outcome } from '../lane/machine.ts';
import type { Ledger } from '../locks/ledger.ts';
import { apply, refusalOf } from './keyspace.ts';
import { liveHead } from './records.ts';

/** A put or a delete. */
export function writeKey(
  ledger: Ledger,
  { action, guard, ifRevision }: OperationOf<'kv.write'>,
): Outcome {
  const { key } = action;
  if (guard !== undefined && !ledger.holds(guard)) {
    const detail = `The fence ${guard.fence} does not hold the lock ${quote(guard.lock)} now.`;
    return { answer: problem('stale_fence', detail) };
  }
  if (ifRevision !== undefined) {
    const [revision = 0] = liveHead(ledger.state, key)?.latest ?? [];
    const standing = revision === 0 ? 'is absent' : `has revision ${revision}`;
    const detail = `The key ${quote(key)} ${standing}, and "ifRevision" is ${ifRevision}.`;
    if (revision !== ifRevision)
      return { answer: problem('condition_failed', detail, { revision }) };
  }

  const refusal = refusalOf(ledger, [action]);
  if (refusal === undefined) apply(ledger, [action]);
  return { answer: refusal ?? success({ revision: ledger.readTotals().revision }) };
}
