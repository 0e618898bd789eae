import type { ErrorCode } from '../shared/answer.ts';

/** The server's answer to a call that failed, or the client's own in the same form. */
export interface Problem {
  status: number;
  code: ErrorCode;
  detail: string;
  [field: string]: unknown;
}

export interface Holder<Value = unknown> {
  owner: string | null;
  fence: number;
  value: Value;
  /** Null for a `_recoverable/` lock. */
  remainingMs: number | null;
}

/** Every failure is one of these, except that an abort throws its signal's reason. */
export class TesseraError extends Error {
  override readonly name: string = 'TesseraError';
  readonly code: ErrorCode;
  readonly problem: Problem;

  constructor(problem: Problem, options?: ErrorOptions) {
    super(problem.detail, options);
    this.code = problem.code;
    this.problem = problem;
  }
}

/** Somebody else has the lock. You hold nothing. */
export class BusyError extends TesseraError {
  override readonly name = 'BusyError';

  get holders(): Holder[] {
    return (this.problem.holders ?? []) as Holder[];
  }
}

/** You had a lease, a lock, a journal or a membership, and may no longer. Stop the work that depends on it. */
export class LostError extends TesseraError {
  override readonly name = 'LostError';
}

/** A write may or may not have taken effect. */
export class UnknownOutcomeError extends TesseraError {
  override readonly name = 'UnknownOutcomeError';
}

/** The call had no effect, and will have none. */
export class UnavailableError extends TesseraError {
  override readonly name = 'UnavailableError';
}

/** A key was not at the revision that the write asked for. */
export class ConflictError extends TesseraError {
  override readonly name = 'ConflictError';
}

/** Messages or changes were dropped before you read them. */
export class HistoryLostError extends TesseraError {
  override readonly name = 'HistoryLostError';
}

const CLASS_OF_CODE: Partial<Record<ErrorCode, typeof TesseraError>> = {
  locked: BusyError,
  lease_expired: LostError,
  grant_ended: LostError,
  not_holder: LostError,
  stale_fence: LostError,
  stale_epoch: LostError,
  stale_incarnation: LostError,
  outcome_unknown: UnknownOutcomeError,
  unavailable: UnavailableError,
  overloaded: UnavailableError,
  condition_failed: ConflictError,
  history_lost: HistoryLostError,
};

export function errorFor(problem: Problem, options?: ErrorOptions): TesseraError {
  return new (CLASS_OF_CODE[problem.code] ?? TesseraError)(problem, options);
}

export function lost(detail: string, cause?: unknown): TesseraError {
  return errorFor({ status: 410, code: 'lease_expired', detail }, { cause });
}

export function invalid(detail: string): TesseraError {
  return errorFor({ status: 400, code: 'invalid_request', detail });
}

/** For `catch`: turns one code into undefined, and throws the rest. */
export function ignoring(code: ErrorCode): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof TesseraError && error.code === code) return undefined;
    throw error;
  };
}
