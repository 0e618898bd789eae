import type { Answer } from '../../shared/answer.ts';
import type { Tuning } from '../runtime/tuning.ts';
import type { KeyPart, KeyRange } from '../state/keys.ts';
import type { Overlay, Reader } from '../state/overlay.ts';
import type { Receipt } from './receipts.ts';

/**
 * The rules of a lane's state. Only the token holder runs them, and the changes that they make are
 * what Paxos agrees on. A machine keeps nothing in memory, and bounds the work of each step.
 */
export interface Machine<Operation> {
  execute(task: Task<Operation>, step: Step): Outcome;
  /** Due chores all run before any operation does, so no caller sees one half done. */
  runChore(chore: Chore, step: Step): void;
  /** Whether somebody depends on chores running on time, even with no call open. */
  hasWaiters(state: Reader): boolean;
  /** Whether chores should not be left to the next call: they are many, or a socket may be watching. */
  needsAlarm(state: Reader): boolean;
  /** Whether an operation is right whichever chores have run, and so need not wait for a backlog. */
  ignoresChores(operation: Operation): boolean;

  /** Whether an operation keeps or frees what a client holds. Overload turns these away last. */
  isUrgent(operation: Operation): boolean;
  /** Whether an operation would only join a queue, so that nobody is waiting for its batch. */
  wouldQueue?(operation: Operation, state: Reader): boolean;
  readonly sweeps: readonly Sweep[];
  /**
   * Each takes the records from one format to the next, starting at format 1. It returns false to
   * be called again in the next batch. Append to the list, and never edit a released step.
   */
  readonly upgrades: readonly ((step: Step) => boolean)[];
}

export interface Task<Operation> {
  operation: Operation;
  /** What the machine noted when it last ran this request, if this is a repeat or a wake-up. */
  memo: unknown;
  /** When the request reached the gateway, on the holder's clock. */
  originMs: number;
  waitEndsAtMs: number;
}

/** Without a `memo`, a repeat gets the same answer. With one, the machine is asked again. */
export type Outcome =
  | { answer: Answer; memo?: unknown }
  /** Run the request again when `topic` is woken, or at `untilMs`. */
  | { topic: string; untilMs: number; memo?: unknown; memoOnWaking?: MemoOnWaking };

/** For a read: its memo, from the last state in which it was still parked. */
export type MemoOnWaking = (state: Reader) => unknown;

/** Work that is due at a time. The first part names its kind. */
export type Chore = readonly [kind: string, ...KeyPart[]];

/** Small records that go stale without anybody waiting for that. Writes clear them out in passing. */
export interface Sweep {
  range: KeyRange;
  /** Returns whether the record is to be deleted. */
  reclaim(record: unknown, step: Step): boolean;
}

/** What a machine may use while it works on one batch. */
export interface Step {
  readonly state: Overlay;
  /** One reading of the holder's clock for the whole batch. */
  readonly nowMs: number;
  readonly ballot: number;
  readonly clusterSize: number;
  readonly tuning: Tuning;
  /** Once true, further work belongs in a chore. */
  isFull(): boolean;
  uniqueId(): string;
  schedule(atMs: number, chore: Chore): void;
  unschedule(atMs: number, chore: Chore): void;
  wake(topic: string): void;
  receiptOf(key: string): Receipt | undefined;
  setReceipt(key: string, receipt: Receipt): void;
  /** Passes the token once this batch is chosen. */
  passToken(node: number): void;
}
