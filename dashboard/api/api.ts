import { parseExactly } from '../../shared/json.ts';

/** The server answers every call that does not wait within 6 s. */
const TIMEOUT_MS = 8000;

/** Leaves a slow line time for a blob. */
const TRANSFER_TIMEOUT_MS = 60_000;

export interface Failure {
  ok: false;
  status: number;
  detail: string;
}

export type Result<Body> = { ok: true; body: Body } | Failure;

export const UNREACHABLE: Failure = { ok: false, status: 0, detail: 'The server does not answer.' };

interface CallOptions {
  /** A `Blob` is sent as it is, and anything else as JSON. */
  body?: unknown;
  timeoutMs?: number;
  signal?: AbortSignal;
  /** Lets the call outlive the page. */
  keepalive?: boolean;
}

/** One namespace of the server that the page came from. */
export class Api {
  readonly #base: string;
  readonly #token: string | undefined;
  readonly #onUnauthorized: (detail: string) => void;

  constructor(
    namespace: string,
    token: string | undefined,
    onUnauthorized: (detail: string) => void,
  ) {
    this.#base = `${location.origin}/api/v1/${encodeURIComponent(namespace)}`;
    this.#token = token;
    this.#onUnauthorized = onUnauthorized;
  }

  get hasToken(): boolean {
    return this.#token !== undefined;
  }

  get socketUrl(): string {
    return `${this.#base.replace(/^http/, 'ws')}/socket`;
  }

  /** Rejects only when `signal` aborts, so that a caller never acts on an answer that it gave up. */
  call<Body>(method: string, path: string, options: CallOptions = {}): Promise<Result<Body>> {
    const read = async (response: Response): Promise<Body> =>
      parseExactly(await response.text()) as Body;
    return this.#send(method, path, options, read);
  }

  readText(path: string, signal: AbortSignal): Promise<Result<string>> {
    return this.#send('GET', path, { signal }, (response) => response.text());
  }

  putBlob(body: Blob): Promise<Result<{ hash: string }>> {
    return this.call('POST', '/blobs', { body, timeoutMs: TRANSFER_TIMEOUT_MS });
  }

  getBlob(hash: string): Promise<Result<ArrayBuffer>> {
    const path = `/blobs/${encodeURIComponent(hash)}`;
    const options = { timeoutMs: TRANSFER_TIMEOUT_MS };
    return this.#send('GET', path, options, (response) => response.arrayBuffer());
  }

  openEventStream(path: string, signal: AbortSignal): Promise<Response> {
    const headers = { ...this.#headers(), Accept: 'text/event-stream' };
    return fetch(this.#base + path, { headers, signal });
  }

  async failureOf(response: Response): Promise<Failure> {
    const { status } = response;
    // A proxy's error page is no JSON.
    const problem = (await response.json().catch(() => ({}))) as { detail?: string };
    const detail = problem.detail ?? `The server answered with status ${status}.`;
    if (status === 401) this.#onUnauthorized(detail);
    return { ok: false, status, detail };
  }

  async #send<Body>(
    method: string,
    path: string,
    options: CallOptions,
    read: (response: Response) => Promise<Body>,
  ): Promise<Result<Body>> {
    const { body, keepalive, signal, timeoutMs = TIMEOUT_MS } = options;
    const timeout = AbortSignal.timeout(timeoutMs);
    let result: Result<Body>;
    try {
      const response = await fetch(this.#base + path, {
        method,
        headers: this.#headers(),
        body: body === undefined || body instanceof Blob ? body : JSON.stringify(body),
        signal: signal === undefined ? timeout : AbortSignal.any([signal, timeout]),
        keepalive,
      });
      result = response.ok
        ? { ok: true, body: await read(response) }
        : await this.failureOf(response);
    } catch {
      result = UNREACHABLE;
    }
    signal?.throwIfAborted();
    return result;
  }

  #headers(): Record<string, string> {
    return this.#token === undefined ? {} : { Authorization: `Bearer ${this.#token}` };
  }
}

/** Whether the same call may well succeed later. */
export function isPassing({ status }: Failure): boolean {
  return status === UNREACHABLE.status || status === 429 || status >= 500;
}
