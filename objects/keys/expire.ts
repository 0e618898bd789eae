import type { Ledger } from '../locks/ledger.ts';
import { required } from '../runtime/assert.ts';
import { startingAt } from '../state/keys.ts';
import { apply, reattach, type Update } from './keyspace.ts';
import { changeAt, heads, leasedKeys, valueOf, type Head } from './records.ts';

const EXPIRED_AT_ONCE = 32;

/** A kept key's value is written again, and all of one step must fit in a log entry. */
const KEPT_BYTES_AT_ONCE = 64 * 1024;

/** Deals with some of an ended lease's keys, and leaves the rest to a follow-up. */
export function expireKeys(ledger: Ledger, lease: string, fromKey: string): void {
  const { state } = ledger;
  const rest = startingAt(leasedKeys.key([lease, fromKey]), leasedKeys.under(lease));
  const keys = leasedKeys.scan(state, rest).take(EXPIRED_AT_ONCE).toArray();
  const updates: Update[] = [];
  const lingering = new Map<number, Head[]>();
  let keptBytes = 0;
  for (const [index, key] of keys.entries()) {
    const head = required(heads.get(state, [key]), 'a leased key has a head');
    const { afterLease, bytes = 0, latest } = head;
    if (afterLease === undefined) {
      updates.push({ key });
    } else if (afterLease === 'keep') {
      updates.push({ key, value: valueOf(state, changeAt(state, latest)), putRevision: latest[0] });
      keptBytes += bytes;
    } else {
      lingering.set(afterLease, [...(lingering.get(afterLease) ?? []), head]);
    }
    if (index + 1 === EXPIRED_AT_ONCE || keptBytes >= KEPT_BYTES_AT_ONCE) {
      ledger.followUps.push(['expire', lease, key]);
      break;
    }
  }
  apply(ledger, updates, 'expire');
  for (const [lingerMs, group] of lingering) linger(ledger, group, lingerMs);
}

/** Nobody is told the new lease's id, so it runs out. */
function linger(ledger: Ledger, group: Head[], lingerMs: number): void {
  const lease = ledger.newLease(lingerMs);
  ledger.renew(lease);
  for (const head of group) reattach(ledger, head, lease.id);
}
