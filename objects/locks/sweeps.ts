import type { Sweep } from '../lane/machine.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import { Ledger } from './ledger.ts';
import { freed, timeouts } from './records.ts';

/** A free lock keeps its own revision until the namespace has gone this much further. */
export const REVISIONS_REMEMBERED = 100_000;

export const forgetFreeLocks: Sweep = {
  range: freed.under(),
  reclaim(record, step) {
    const ledger = new Ledger(step);
    const revision = record as number;
    if (ledger.readTotals().revision - revision < REVISIONS_REMEMBERED) return false;
    // A forgotten lock reports this, so that its revision never falls and no change is missed.
    ledger.totals.forgottenRevision = Math.max(ledger.totals.forgottenRevision, revision);
    ledger.save();
    return true;
  },
};

export const forgetTimeouts: Sweep = {
  range: timeouts.under(),
  reclaim: (timedOutAtMs, step) => (timedOutAtMs as number) + 2 * KEY_LIFETIME_MS < step.nowMs,
};
