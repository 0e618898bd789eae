import type { Answer, ErrorCode } from '../../shared/answer.ts';

/** A refusal in Consul's own terms. Clients match the start of some of these texts. */
export class ConsulError extends Error {
  readonly status: number;

  constructor(status: number, text: string) {
    super(text);
    this.status = status;
  }
}

/** Clients take a 404 for "no such key", so what is not supported must not be one. */
export function unsupported(what: string): ConsulError {
  return new ConsulError(501, `Tessera does not support ${what}. See docs/compatibility.md.`);
}

/** Clients retry a 500 and nothing else, and take a 401 to mean that tokens are turned off. */
const CONSUL_STATUS: Partial<Record<ErrorCode, number>> = {
  unauthorized: 403,
  history_lost: 500,
  overloaded: 500,
  unavailable: 500,
  outcome_unknown: 500,
};

/** A refusal of the native API. */
export class NativeError extends ConsulError {
  readonly code: ErrorCode;

  constructor({ body, status }: Answer) {
    const { code, detail } = JSON.parse(body) as { code: ErrorCode; detail: string };
    // The native advice is about idempotency keys, which these clients do not have.
    const cause = code === 'outcome_unknown' ? 'The write may have taken effect.' : detail;
    super(CONSUL_STATUS[code] ?? status, `${code}: ${cause}`);
    this.code = code;
  }
}

/** For `catch`: turns one kind of refusal into undefined. */
export function ignoring(code: ErrorCode): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof NativeError && error.code === code) return undefined;
    throw error;
  };
}
