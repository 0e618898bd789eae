import type { Ledger } from '../locks/ledger.ts';
import type { FollowUp } from '../locks/records.ts';
import { required } from '../runtime/assert.ts';
import { startingAt } from '../state/keys.ts';
import { apply, reattach, type Update } from './keyspace.ts';
import { changeAt, heads, leasedKeys, valueOf, type Head } from './records.ts';

const EXPIRED_AT_ONCE = 32;

/** A step must fit in a log entry, and a revision in a watch's page. */
const KEPT_BYTES_AT_ONCE = 64 * 1024;

/** Deals with some of an ended lease's keys, and leaves the rest to a follow-up. */
export function expireKeys(ledger: Ledger, lease: string, fromKey: string): void {
  const { state } = ledger;
  const range = startingAt(leasedKeys.key([lease, fromKey]), leasedKeys.under(lease));
  const keys = leasedKeys.scan(state, range).take(EXPIRED_AT_ONCE).toArray();
  const updates: Update[] = [];
  const lingering = new Map<number, Head[]>();
  let keptBytes = 0;
  let hasLargeValue = false;
  for (const [index, key] of keys.entries()) {
    const head = required(heads.get(state, [key]), 'a leased key has a head');
    const { afterLease, bytes = 0, latest } = head;
    if (afterLease === undefined) {
      updates.push({ key });
    } else if (afterLease === 'keep') {
      const change = changeAt(state, latest);
      updates.push({ key, value: valueOf(state, change), putRevision: latest[0] });
      keptBytes += bytes;
      hasLargeValue ||= change.inline === undefined;
    } else {
      lingering.set(afterLease, [...(lingering.get(afterLease) ?? []), head]);
    }
    if (index + 1 === EXPIRED_AT_ONCE || keptBytes >= KEPT_BYTES_AT_ONCE) {
      const rest: FollowUp = ['expire', lease, key];
      // Large values take no room in the batch, so that would not end the revision. A chore does.
      if (hasLargeValue) ledger.step.schedule(0, rest);
      else ledger.followUps.push(rest);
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
