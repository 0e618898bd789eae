import type { Answer } from '../../shared/answer.ts';
import type { MemoOnWaking } from './machine.ts';

/** One attempt at a client's request, as it reaches a token holder. */
export interface Call<Operation = unknown> {
  /** The same in every attempt, so that the request applies at most once. */
  id: string;
  operation: Operation;
  isWrite: boolean;
  /** The client's idempotency key, and a digest of the request that it was sent with. */
  key?: { id: string; fingerprint: string };
  waitMs: number;
  /** Time from the request's arrival at the gateway to this attempt. */
  elapsedMs: number;
  /** No attempt is run after this, so the record of the call can go. */
  expiresAtMs: number;
  /** Another attempt may still arrive. So even a refusal is stored, or that one could succeed. */
  isContested: boolean;
}

export function isObserver({ isWrite, waitMs }: Pick<Call, 'isWrite' | 'waitMs'>): boolean {
  return !isWrite && waitMs > 0;
}

/** Attempts expire this long after the call's wait has ended. */
export const ATTEMPT_WINDOW_MS = 4500;

export type DeclineReason = 'not-holder' | 'no-majority' | 'overloaded' | 'expired' | 'not-ready';

export type Result =
  | {
      type: 'answered';
      answer: Answer;
      /** Every other attempt will find this one's receipt. */
      isRecorded: boolean;
      hasWaited: boolean;
    }
  /** This attempt had no effect, and will have none. */
  | { type: 'declined'; reason: DeclineReason }
  /** This attempt may have had its effect, or may still. */
  | { type: 'interrupted' };

export interface Caller {
  respond(result: Result): void;
  /** The call has begun to wait, and its result may take minutes. */
  onParked?(): void;
}

/** A call in a holder's hands. */
export interface Job<Operation> extends Caller {
  readonly call: Call<Operation>;
  /** When the request reached the gateway, on this node's clock, or a little later. */
  readonly originMs: number;
  hasRun: boolean;
  hasWaited: boolean;
  /** Running it threw. From now on it is only answered. */
  isFaulty: boolean;
  /** A read has no receipt, so it carries its own memo. */
  memo?: unknown;
  memoOnWaking?: MemoOnWaking;
}

export function jobFor<Operation>(
  call: Call<Operation>,
  nowMs: number,
  caller: Caller,
): Job<Operation> {
  const originMs = nowMs - call.elapsedMs;
  return { ...caller, call, originMs, hasRun: false, hasWaited: false, isFaulty: false };
}

export function dismiss(job: Job<unknown>, reason: DeclineReason): void {
  job.respond(job.hasRun ? { type: 'interrupted' } : { type: 'declined', reason });
}
