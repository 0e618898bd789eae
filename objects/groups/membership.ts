// The changes to a group that go through the log. Each makes a new view.
import { problem, success, type Answer } from '../../shared/answer.ts';
import { DEFAULT_GROUP_SETTINGS, type Finding, type Heartbeat } from '../../shared/groups.ts';
import { isSameJson } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Ledger } from '../locks/ledger.ts';
import { atLimit } from '../locks/refusals.ts';
import type { Reader } from '../state/overlay.ts';
import { intervalFor, intervalOf } from './detectors.ts';
import {
  dataOf,
  groupIn,
  groups,
  groupTotals,
  groupTotalsIn,
  memberData,
  members,
  settingsOf,
  topicOfGroup,
  trustedMsOf,
  type Group,
  type GroupMember,
} from './records.ts';

export function staleIncarnation(member: string): Answer {
  const detail = `This incarnation of ${quote(member)} has left, or been replaced or forgotten. Join again.`;
  return problem('stale_incarnation', detail);
}

export function acknowledge(group: Group, record: GroupMember, extra?: object): Answer {
  const { incarnation } = record;
  return success({ incarnation, intervalMs: intervalOf(group, record), ...extra });
}

/** Whether a heartbeat brings anything for the log. */
export function amends(state: Reader, beat: Heartbeat, record: GroupMember): boolean {
  const { data, intervalMs = record.intervalMs } = beat;
  return intervalMs !== record.intervalMs || (data !== undefined && data !== dataOf(state, record));
}

/** A member that joins again keeps its slot, and so its shards. `ended` names its former self. */
export function join(ledger: Ledger, operation: OperationOf<'group.join'>): Answer {
  const { state } = ledger;
  const { data, intervalMs, member, name } = operation;
  const group = groupIn(state, name);
  const before = members.get(state, [name, member]);
  const refusal =
    before === undefined ? (tooManyGroups(state, name) ?? tooManyMembers(state, group)) : undefined;
  if (refusal !== undefined) return refusal;

  const incarnation = ledger.revision();
  const slot = before?.slot ?? group.freeSlots.pop() ?? group.slotCount++;
  const record = { name, member, incarnation, version: 0, slot, intervalMs, mistakeCount: 0 };
  state.set(memberData.key([incarnation]), data);
  replace(ledger, group, before, record);
  return acknowledge(group, record, { ended: before?.incarnation });
}

/** For a heartbeat with new data, or one that came to a node that knows no such member. */
export function confirm(ledger: Ledger, beat: Heartbeat): Answer {
  const { state } = ledger;
  const group = groupIn(state, beat.name);
  const before = members.get(state, [beat.name, beat.member]);
  if (before?.incarnation !== beat.incarnation) return staleIncarnation(beat.member);
  if (!amends(state, beat, before)) return acknowledge(group, before);

  const record = { ...before, intervalMs: beat.intervalMs ?? before.intervalMs };
  if (beat.data !== undefined) state.set(memberData.key([record.incarnation]), beat.data);
  replace(ledger, group, before, record);
  return acknowledge(group, record);
}

export function leave(ledger: Ledger, operation: Omit<OperationOf<'group.leave'>, 'type'>): Answer {
  const { member, name } = operation;
  const record = members.get(ledger.state, [name, member]);
  if (record === undefined) return success({});
  const { incarnation = record.incarnation } = operation;
  if (incarnation !== record.incarnation) return staleIncarnation(member);

  const group = groupIn(ledger.state, name);
  group.freeSlots = [...group.freeSlots, record.slot].toSorted((a, b) => b - a);
  replace(ledger, group, record, undefined);
  return success({ ended: incarnation });
}

export function configure(
  ledger: Ledger,
  { name, settings }: OperationOf<'group.configure'>,
): Answer {
  const isDefault = isSameJson(JSON.stringify(settings), JSON.stringify(DEFAULT_GROUP_SETTINGS));
  const refusal = isDefault ? undefined : tooManyGroups(ledger.state, name);
  if (refusal !== undefined) return refusal;
  const intervalMs = settings.detector === 'nfd-e' ? intervalFor(settings) : undefined;
  if (settings.detector === 'nfd-e' && intervalMs === undefined) {
    const detail = `No interval of ${LIMITS.minHeartbeatMs} ms or more gives this. Raise "detectionMs", or lower "mistakeEveryMs".`;
    return problem('invalid_request', detail);
  }
  const group = groupIn(ledger.state, name);
  replace(ledger, { ...group, settings: isDefault ? undefined : settings, intervalMs });
  return success({ view: ledger.revision(), intervalMs });
}

export function takeFinding(ledger: Ledger, finding: Finding): void {
  const { state, step } = ledger;
  const before = members.get(state, [finding.name, finding.member]);
  if (before?.version !== finding.version) return;
  const group = groupIn(state, finding.name);
  const after = { ...before };
  if (finding.type === 'silent') {
    const forgetAtMs = step.nowMs + settingsOf(group).forgetMs;
    after.suspicion = { atMs: step.nowMs, sinceStamp: finding.sinceStamp, forgetAtMs };
  } else if (finding.type === 'alive') {
    after.suspicion = undefined;
    after.mistakeCount++;
    group.mistakeCount++;
    group.mistakeMs += Math.max(0, step.nowMs - (before.suspicion?.atMs ?? step.nowMs));
  } else {
    after.isSlow = finding.type === 'slow' || undefined;
  }
  replace(ledger, group, before, after);
}

/** Stores a new view, in which `after` takes the place of `before`. It keeps the counts in step. */
function replace(ledger: Ledger, group: Group, before?: GroupMember, after?: GroupMember): void {
  const { state, step } = ledger;
  const { name } = group;
  const view = ledger.revision();
  if (before !== undefined) {
    const { incarnation, member, suspicion } = before;
    members.delete(state, [name, member]);
    if (incarnation !== after?.incarnation) memberData.delete(state, [incarnation]);
    if (suspicion !== undefined) step.unschedule(suspicion.forgetAtMs, ['forget', name, member]);
  }
  if (after !== undefined) {
    const { member, suspicion } = after;
    members.put(state, [name, member], { ...after, version: view });
    if (suspicion !== undefined) step.schedule(suspicion.forgetAtMs, ['forget', name, member]);
  }

  const totals = groupTotalsIn(state);
  const trusted = (one?: GroupMember): number => Number(one !== undefined && !one.suspicion);
  Object.assign(group, { view, trustedMs: trustedMsOf(group, step.nowMs), tallyAtMs: step.nowMs });
  for (const counts of [group, totals]) {
    counts.memberCount += Number(after !== undefined) - Number(before !== undefined);
    counts.trustedCount += trusted(after) - trusted(before);
  }
  if (group.memberCount === 0) [group.slotCount, group.freeSlots] = [0, []];

  const isKept = group.memberCount > 0 || group.settings !== undefined;
  totals.groupCount += Number(isKept) - Number(groups.get(state, [name]) !== undefined);
  if (isKept) {
    groups.put(state, [name], group);
  } else {
    groups.delete(state, [name]);
    totals.forgottenView = view;
  }
  groupTotals.put(state, [], totals);
  step.wake(topicOfGroup(name));
}

function tooManyGroups(state: Reader, name: string): Answer | undefined {
  const limit = LIMITS.groupsPerNamespace;
  const hasRoom = groupTotalsIn(state).groupCount < limit || groups.get(state, [name]);
  return hasRoom ? undefined : atLimit('The namespace', limit, 'groups');
}

function tooManyMembers(state: Reader, { memberCount, name }: Group): Answer | undefined {
  const { membersPerGroup, groupMembersPerNamespace: inAll } = LIMITS;
  if (memberCount >= membersPerGroup) {
    return atLimit(`The group ${quote(name)}`, membersPerGroup, 'members');
  }
  const isFull = groupTotalsIn(state).memberCount >= inAll;
  return isFull ? atLimit('The namespace', inAll, 'members of groups') : undefined;
}
