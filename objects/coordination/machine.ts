import { success } from '../../shared/answer.ts';
import { isUrgent, type CoordinationOperation } from '../../shared/operations.ts';
import { executeForNode, forgetCharters } from '../engines/log.ts';
import { configure, confirm, join, leave, takeFinding } from '../groups/membership.ts';
import { getGroup, listGroups } from '../groups/observe.ts';
import { groupTotalsIn } from '../groups/records.ts';
import { expireKeys } from '../keys/expire.ts';
import { getKey, listKeys } from '../keys/read.ts';
import { keyTotalsIn } from '../keys/records.ts';
import { transact } from '../keys/transaction.ts';
import { watch } from '../keys/watch.ts';
import { writeKey } from '../keys/write.ts';
import type { Machine, Outcome, Task } from '../lane/machine.ts';
import { keyReused } from '../lane/once.ts';
import { passToken } from '../lane/token-control.ts';
import { acquire, wouldQueue } from '../locks/acquire.ts';
import { runLockChore } from '../locks/chores.ts';
import { createLease, renewLease, revokeLease } from '../locks/leases.ts';
import { Ledger } from '../locks/ledger.ts';
import { getLock, listLocks } from '../locks/observe.ts';
import { totals, type FollowUp } from '../locks/records.ts';
import { force, release, undo } from '../locks/release.ts';
import { forgetFreeLocks, forgetTimeouts } from '../locks/sweeps.ts';
import { getRing, listRings } from '../rings/observe.ts';
import { awaitTurn, deleteRing, leaveRing, passTurn } from '../rings/rings.ts';
import { vacateOneSeat } from '../rings/token.ts';
import { chooseEpoch } from './epochs.ts';
import { raiseFloor } from './floor.ts';

const MANY_LEASES = 1000;

function execute(ledger: Ledger, task: Task<CoordinationOperation>): Outcome {
  const { operation, memo } = task;
  const isUndoneAhead = typeof memo === 'object' && memo !== null && 'lock' in memo;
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
    case 'kv.write':
      return writeKey(ledger, operation);
    case 'kv.txn':
      return transact(ledger, { ...task, operation });
    case 'kv.get':
      return getKey(ledger, operation);
    case 'kv.list':
      return listKeys(ledger, operation);
    case 'kv.watch':
      return watch(ledger, { ...task, operation });
    case 'group.join':
      return { answer: join(ledger, operation) };
    case 'group.beat':
      return { answer: confirm(ledger, operation) };
    case 'group.leave':
      return { answer: leave(ledger, operation) };
    case 'group.configure':
      return { answer: configure(ledger, operation) };
    case 'group.report':
      for (const finding of operation.findings) takeFinding(ledger, finding);
      return { answer: success({}) };
    case 'group.get':
      return getGroup(ledger.step, { ...task, operation });
    case 'group.list':
      return { answer: listGroups(ledger.step, operation) };
    case 'ring.await':
      return awaitTurn(ledger, { ...task, operation });
    case 'ring.pass':
      return { answer: passTurn(ledger, operation) };
    case 'ring.leave':
      return { answer: leaveRing(ledger, operation) };
    case 'ring.delete':
      return { answer: deleteRing(ledger, operation) };
    case 'ring.get':
      return { answer: getRing(ledger, operation) };
    case 'ring.list':
      return { answer: listRings(ledger, operation) };
    case 'node.renew':
    case 'node.mint':
    case 'node.reserve':
      return executeForNode(ledger, operation);
    case 'epoch.propose':
      return chooseEpoch(ledger.step.state, operation.epoch);
    case 'floor':
      return raiseFloor(ledger, operation.raiseTo);
    case 'token.pass':
      return passToken({ ...task, operation }, ledger.step);
    default:
      throw new Error('This release does not know the operation.');
  }
}

/**
 * Does an operation's follow-up work, one claim at a time. One release can grant thousands of
 * shared waiters, so what does not fit in the batch is scheduled as due at once.
 */
function settle(ledger: Ledger): void {
  const { followUps, step } = ledger;
  for (let chore = followUps.pop(); chore !== undefined; chore = followUps.pop()) {
    if (step.isFull()) step.schedule(0, chore);
    else runChore(ledger, chore);
  }
  ledger.save();
}

function runChore(ledger: Ledger, chore: FollowUp): void {
  if (chore[0] === 'expire') expireKeys(ledger, chore[1], chore[2]);
  else if (chore[0] === 'vacate') vacateOneSeat(ledger, chore[1], chore[2]);
  else if (chore[0] === 'forget') leave(ledger, { name: chore[1], member: chore[2] });
  else runLockChore(ledger, chore);
}

/** The state machine of the coordination lane: leases, locks, keys, groups and rings. */
export const coordination: Machine<CoordinationOperation> = {
  execute(task, step) {
    const ledger = new Ledger(step);
    const outcome = execute(ledger, task);
    settle(ledger);
    return outcome;
  },

  runChore(chore, step) {
    const ledger = new Ledger(step);
    runChore(ledger, chore as FollowUp);
    settle(ledger);
  },

  hasWaiters: (state) =>
    (totals.get(state, [])?.waiterCount ?? 0) > 0 || groupTotalsIn(state).trustedCount > 0,

  needsAlarm: (state) =>
    (totals.get(state, [])?.leaseCount ?? 0) > MANY_LEASES || keyTotalsIn(state).leasedCount > 0,

  ignoresChores: ({ type }) => type === 'lease.renew',

  isUrgent,

  wouldQueue: (operation, state) =>
    operation.type === 'lock.acquire' && wouldQueue(state, operation),
  sweeps: [forgetFreeLocks, forgetTimeouts, forgetCharters],
  upgrades: [],
};
