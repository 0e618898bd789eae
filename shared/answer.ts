export const STATUS_OF_CODE = {
  invalid_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  locked: 409,
  capacity_mismatch: 409,
  grant_mismatch: 409,
  grant_ended: 409,
  not_holder: 409,
  stale_fence: 409,
  stale_epoch: 409,
  stale_incarnation: 409,
  lease_expired: 410,
  history_lost: 410,
  condition_failed: 412,
  too_large: 413,
  key_reused: 422,
  overloaded: 429,
  internal_error: 500,
  not_configured: 503,
  unavailable: 503,
  outcome_unknown: 504,
} as const;

export type ErrorCode = keyof typeof STATUS_OF_CODE;

/** What a call gets back, whatever carried it. */
export interface Answer {
  status: number;
  /** JSON text, so that it is serialised once and users' numbers keep every digit. */
  body: string;
}

export function success(body: object, status = 200): Answer {
  return { status, body: JSON.stringify(body) };
}

/** For a body that is JSON text already. */
export function successWith(body: string): Answer {
  return { status: 200, body };
}

/** An error in the form of RFC 9457, with a stable `code`. */
export function problem(code: ErrorCode, detail: string, extra?: object): Answer {
  const status = STATUS_OF_CODE[code];
  return { status, body: JSON.stringify({ status, code, detail, ...extra }) };
}

/** Whether the same request may get another answer later. Idempotency keys forget these. */
export function isProvisional({ status }: Answer): boolean {
  return status === 202 || status === 429 || status >= 500;
}

/** Thrown to refuse a request. */
export class ApiError extends Error {
  readonly answer: Answer;

  constructor(code: ErrorCode, detail: string, extra?: object) {
    super(detail);
    this.answer = problem(code, detail, extra);
  }
}

export function invalid(detail: string): ApiError {
  return new ApiError('invalid_request', detail);
}
