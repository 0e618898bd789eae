import { success, type Answer } from '../../shared/answer.ts';
import { parseExactly } from '../../shared/json.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { listByName } from '../coordination/listing.ts';
import type { Outcome, Step, Task } from '../lane/machine.ts';
import { intervalOf, timeoutOf } from './detectors.ts';
import {
  dataOf,
  groupIn,
  groups,
  members,
  settingsOf,
  topicOfGroup,
  trustedMsOf,
  type Group,
  type GroupMember,
} from './records.ts';
import { placeShards } from './shards.ts';

/** A new view wakes all its observers at once, and takes long to describe. */
const answersOfBatch = new WeakMap<Step, Map<string, Answer>>();

export function getGroup(step: Step, task: Task<OperationOf<'group.get'>>): Outcome {
  const { nowMs, state } = step;
  const { after, name, shards } = task.operation;
  const group = groupIn(state, name);
  if (after !== undefined && group.view <= after && nowMs < task.waitEndsAtMs) {
    return { topic: topicOfGroup(name), untilMs: task.waitEndsAtMs };
  }

  const answers = answersOfBatch.get(step) ?? new Map<string, Answer>();
  const key = `${group.view} ${shards} ${name}`;
  const answer = answers.get(key) ?? describeGroup(step, group, shards);
  answersOfBatch.set(step, answers.set(key, answer));
  return { answer };
}

function describeGroup({ nowMs, state }: Step, group: Group, shards: number): Answer {
  const { name } = group;
  const all = members.scan(state, members.under(name)).toArray();
  const recommended = recommend(group, all);
  const bySlot = new Map(
    all.filter((one) => recommended.has(one)).map((one) => [one.slot, one.member]),
  );
  const describe = (one: GroupMember): object => ({
    member: one.member,
    state: one.suspicion === undefined ? 'trusted' : 'suspected',
    recommended: recommended.has(one),
    slow: one.isSlow ?? false,
    incarnation: one.incarnation,
    data: parseExactly(dataOf(state, one)),
    intervalMs: intervalOf(group, one),
    timeoutMs: timeoutOf(group, one),
    mistakeCount: one.mistakeCount,
  });
  const owners = placeShards(shards, group.slotCount, [...bySlot.keys()]);
  const body = {
    ...summaryOf(group),
    members: all.map(describe),
    leader: bySlot.values().next().value ?? null,
    shards: owners.map((slot) => bySlot.get(slot ?? -1) ?? null),
    settings: settingsOf(group),
    mistakes: describeMistakes(group, nowMs),
  };
  return success(body);
}

export function listGroups({ state }: Step, operation: OperationOf<'group.list'>): Answer {
  const describe = (group: Group): { body: object } => ({ body: summaryOf(group) });
  return listByName(state, operation, { field: 'groups', table: groups, describe });
}

/** The trusted members that are not slow, and as many slow ones as it takes to reach the floor. */
function recommend(group: Group, all: GroupMember[]): Set<GroupMember> {
  const trusted = all.filter(({ suspicion }) => suspicion === undefined);
  const { quick = [], slow = [] } = Object.groupBy(trusted, (one) =>
    one.isSlow ? 'slow' : 'quick',
  );
  const { minRecommended = Math.ceil(trusted.length / 2) } = settingsOf(group);
  return new Set([...quick, ...slow.slice(0, Math.max(0, minRecommended - quick.length))]);
}

function summaryOf({ memberCount, name, trustedCount, view }: Group): object {
  return { name, view, memberCount, trustedCount };
}

/** Chen, Toueg and Aguilera's measures. A mistake is a suspicion that a heartbeat has withdrawn. */
function describeMistakes(group: Group, nowMs: number): object {
  const { mistakeCount: count, mistakeMs } = group;
  const aliveMs = trustedMsOf(group, nowMs) + mistakeMs;
  if (count === 0) return { count, meanDurationMs: null, meanRecurrenceMs: null, accuracy: 1 };
  return {
    count,
    meanDurationMs: Math.round(mistakeMs / count),
    meanRecurrenceMs: Math.round(aliveMs / count),
    accuracy: 1 - mistakeMs / Math.max(1, aliveMs),
  };
}
