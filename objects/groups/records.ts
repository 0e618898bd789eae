import { DEFAULT_GROUP_SETTINGS, type GroupSettings } from '../../shared/groups.ts';
import type { Reader } from '../state/overlay.ts';
import { Table } from '../state/table.ts';

/** A group with no members and the default settings has no record. */
export interface Group {
  name: string;
  /** The revision of its latest change. */
  view: number;
  settings?: GroupSettings;
  /** What NFD-E's settings come to. */
  intervalMs?: number;
  memberCount: number;
  trustedCount: number;
  /** Members have slots below this, which place the shards. */
  slotCount: number;
  freeSlots: number[];
  mistakeCount: number;
  mistakeMs: number;
  /** All members' time under trust, up to `tallyAtMs`. */
  trustedMs: number;
  tallyAtMs: number;
}

export interface GroupMember {
  name: string;
  member: string;
  /** The revision of its join, and so unique in the namespace. */
  incarnation: number;
  /** The revision of its latest change. */
  version: number;
  slot: number;
  intervalMs: number;
  mistakeCount: number;
  isSlow?: true;
  /** Only a heartbeat with a later stamp than `sinceStamp` withdraws it. */
  suspicion?: { atMs: number; sinceStamp: number; forgetAtMs: number };
}

export interface GroupTotals {
  groupCount: number;
  memberCount: number;
  trustedCount: number;
  /** The latest view of the groups that have no record now. */
  forgottenView: number;
}

export const groupTotals = new Table<[], GroupTotals>('groups');
export const groups = new Table<[name: string], Group>('group');
export const members = new Table<[name: string, member: string], GroupMember>('member');

/** A record is the data's own JSON. */
export const memberData = new Table<[incarnation: number], never>('member-data');

export const topicOfGroup = (name: string): string => `group ${name}`;

export function groupTotalsIn(state: Reader): GroupTotals {
  const none = { groupCount: 0, memberCount: 0, trustedCount: 0, forgottenView: 0 };
  return groupTotals.get(state, []) ?? none;
}

export function groupIn(state: Reader, name: string): Group {
  return (
    groups.get(state, [name]) ?? {
      name,
      view: groupTotalsIn(state).forgottenView,
      memberCount: 0,
      trustedCount: 0,
      slotCount: 0,
      freeSlots: [],
      mistakeCount: 0,
      mistakeMs: 0,
      trustedMs: 0,
      tallyAtMs: 0,
    }
  );
}

export function settingsOf({ settings }: Group): GroupSettings {
  return settings ?? DEFAULT_GROUP_SETTINGS;
}

export function dataOf(state: Reader, { incarnation }: GroupMember): string {
  return state.get(memberData.key([incarnation])) ?? 'null';
}

export function trustedMsOf(group: Group, nowMs: number): number {
  return group.trustedMs + group.trustedCount * Math.max(0, nowMs - group.tallyAtMs);
}
