import type { LockMode } from '../../shared/operations.ts';
import { Table } from '../state/table.ts';

/** The namespace's counters. The first three only rise. */
export interface Totals {
  revision: number;
  fence: number;
  claimId: number;
  /** The highest revision among the free locks that are no longer remembered. */
  forgottenRevision: number;
  leaseCount: number;
  claimCount: number;
  waiterCount: number;
  valueBytes: number;
}

/** A time on the clock of the holder that had this ballot. */
export interface Deadline {
  atMs: number;
  ballot: number;
}

export interface Lease {
  id: string;
  ttlMs: number;
  /** Absent while the acquire that made the lease still waits, and once it is endless. */
  deadline?: Deadline;
  isEndless?: true;
  /** When its chore is scheduled. */
  dueAtMs?: number;
  /** The claim that it was made for, and ends with unless it has others by then. */
  madeForClaim?: number;
  claimCount: number;
  /** Keys have been attached to it, and some may still be. */
  hasKeys?: true;
  /** The same for seats in rings. */
  hasSeats?: true;
}

/** A lock that is held. A free one has no record. */
export interface Lock {
  name: string;
  capacity: number;
  /** Of its holders. */
  mode: LockMode;
  permitsHeld: number;
  holderCount: number;
  waiterCount: number;
  /** Waiters have places from `firstPlace` up to `nextPlace`, with gaps where some have left. */
  firstPlace: number;
  nextPlace: number;
  revision: number;
}

/** A lease's stake in a lock: first a place in the queue, perhaps, and then a grant. */
export interface Claim {
  id: number;
  name: string;
  lease: string;
  owner?: string;
  mode: LockMode;
  permits: number;
  valueBytes?: number;
  place?: number;
  /** Absent for a kept place, which lasts as long as the lease. */
  waitEndsAtMs?: number;
  fence?: number;
  /** If it was ever queued: how many requests have waited for it, or come for its grant. */
  waitedBy?: 'one' | 'several';
}

export const totals = new Table<[], Totals>('totals');
export const leases = new Table<[lease: string], Lease>('lease');
export const locks = new Table<[name: string], Lock>('lock');
export const claims = new Table<[lease: string, name: string], Claim>('claim');

/** A lock's holders and waiters in order. Each record is a lease id. */
export const holders = new Table<[name: string, fence: number], string>('holder');
export const queue = new Table<[name: string, place: number], string>('queue');

/** Users' values, apart so that a claim stays small. A record is the value's own JSON. */
export const values = new Table<[claimId: number], never>('value');

/** The revision at which a lock became free. */
export const freed = new Table<[name: string], number>('freed');

/** Claims whose wait ran out, for a repeat of the acquire to be told so. A record says when. */
export const timeouts = new Table<[claimId: number], number>('timeout');

export const NO_TOTALS: Totals = {
  revision: 0,
  fence: 0,
  claimId: 0,
  forgottenRevision: 0,
  leaseCount: 0,
  claimCount: 0,
  waiterCount: 0,
  valueBytes: 0,
};

export type LockChore =
  | [kind: 'lease', lease: string]
  | [kind: 'wait', lease: string, name: string]
  /** The rest of a job. It says where to go on, or each step would scan all that was deleted. */
  | [kind: 'free', lease: string, fromName: string]
  | [kind: 'promote', name: string]
  | [kind: 'evict', name: string, fromFence: number, lastFence: number];

export type FollowUp =
  | LockChore
  | [kind: 'expire', lease: string, fromKey: string]
  | [kind: 'vacate', lease: string, fromName: string]
  | [kind: 'forget', group: string, member: string];

export const topicOfClaim = (claimId: number): string => `claim ${claimId}`;
export const topicOfLock = (name: string): string => `lock ${name}`;
