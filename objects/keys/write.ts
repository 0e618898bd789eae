import { problem, success } from '../../shared/answer.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Outcome } from '../lane/machine.ts';
import type { Ledger } from '../locks/ledger.ts';
import { startingAt } from '../state/keys.ts';
import { apply, refusalOf } from './keyspace.ts';
import { leasedKeys, liveHead } from './records.ts';

const EXPIRED_AT_ONCE = 32;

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

/** Removes some of an ended lease's keys, and leaves the rest to a follow-up. */
export function expireKeys(ledger: Ledger, lease: string, fromKey: string): void {
  const rest = startingAt(leasedKeys.key([lease, fromKey]), leasedKeys.under(lease));
  const keys = leasedKeys.scan(ledger.state, rest).take(EXPIRED_AT_ONCE).toArray();
  const last = keys[EXPIRED_AT_ONCE - 1];
  if (last !== undefined) ledger.followUps.push(['expire', lease, last]);
  apply(
    ledger,
    keys.map((key) => ({ key })),
    'expire',
  );
}
