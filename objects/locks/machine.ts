import type { CoordinationOperation } from '../../shared/operations.ts';
import type { Machine, Outcome, Sweep, Task } from '../lane/machine.ts';
import { keyReused } from '../lane/once.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import { passToken } from '../lane/token-control.ts';
import { acquire } from './acquire.ts';
import { runChore, settle } from './chores.ts';
import { createLease, renewLease, revokeLease } from './leases.ts';
import { Ledger } from './ledger.ts';
import { getLock, listLocks } from './observe.ts';
import { freed, timeouts, totals, type LockChore } from './records.ts';
import { force, release, undo } from './release.ts';

/** A free lock keeps its own revision until the namespace has gone this much further. */
export const REVISIONS_REMEMBERED = 100_000;

const MANY_LEASES = 1000;

const forgetFreeLocks: Sweep = {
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

const forgetTimeouts: Sweep = {
  range: timeouts.under(),
  reclaim: (timedOutAtMs, step) => (timedOutAtMs as number) + 2 * KEY_LIFETIME_MS < step.nowMs,
};

function execute(ledger: Ledger, task: Task<CoordinationOperation>): Outcome {
  const { operation, memo } = task;
  const isUndoneAhead = memo !== undefined && Object.hasOwn(memo as object, 'lock');
  if (isUndoneAhead && operation.type !== 'lock.acquire') return { answer: keyReused() };

  switch (operation.type) {
    case 'lease.create':
      return createLease(ledger, { ...task, operation });
    case 'lease.renew':
      return renewLease(ledger, { ...task, operation });
    case 'lease.revoke':
      return revokeLease(ledger, operation);
    case 'lock.acquire':
      return acquire(ledger, { ...task, operation });
    case 'lock.release':
      return release(ledger, operation);
    case 'lock.undo':
      return undo(ledger, operation);
    case 'lock.force':
      return force(ledger, operation);
    case 'lock.get':
      return getLock(ledger, { ...task, operation });
    case 'lock.list':
      return listLocks(ledger, operation);
    case 'token.pass':
      return passToken({ ...task, operation }, ledger.step);
    default:
      throw new Error('This release does not know the operation.');
  }
}

/** The state machine of the coordination lane: leases and locks. */
export const coordination: Machine<CoordinationOperation> = {
  execute(task, step) {
    const ledger = new Ledger(step);
    const outcome = execute(ledger, task);
    settle(ledger);
    return outcome;
  },

  runChore(chore, step) {
    const ledger = new Ledger(step);
    runChore(ledger, chore as LockChore);
    settle(ledger);
  },

  hasWaiters: (state) => (totals.get(state, [])?.waiterCount ?? 0) > 0,

  hasManyChores: (state) => (totals.get(state, [])?.leaseCount ?? 0) > MANY_LEASES,

  ignoresChores: ({ type }) => type === 'lease.renew',

  isUrgent: ({ type }) =>
    type === 'lease.renew' ||
    type === 'lease.revoke' ||
    type === 'lock.release' ||
    type === 'lock.undo' ||
    type === 'lock.force',

  sweeps: [forgetFreeLocks, forgetTimeouts],
  upgrades: [],
};
