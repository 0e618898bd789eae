import { KEY_RETENTION_MS, LIMITS } from '../shared/limits.ts';
import { Connection } from './connection.ts';
import { errorFor, type Problem, type TesseraError } from './errors.ts';
import type { TesseraOptions, WriteOptions } from './options.ts';
import { pathOf, Server, type Answer, type Query, type Request } from './server.ts';
import { backoffMs, sleep, startStopwatch, withDeadline } from './time.ts';

const DEFAULT_RETRY_MS = 15_000;
const MAX_RETRY_MS = KEY_RETENTION_MS - 60_000;

/** The server answers within 6 s of a wait's end. */
const ANSWER_TIMEOUT_MS = 7000;

/** A frame that is too large is refused without its id, so a large call goes over HTTP. */
const MAX_SOCKET_BODY_LENGTH = LIMITS.frameBytes / 4;

export interface Call extends Omit<Request, 'key'>, WriteOptions {
  /** As given in the path or the body. */
  waitMs?: number;
  /** It is safe to repeat without a key. */
  isRepeatable?: boolean;
  timeoutMs?: number;
  retryMs?: number;
}

export interface Success<Body> {
  status: number;
  body: Body;
  /** The time since the attempt that was answered was sent. */
  elapsedMs: () => number;
}

/** Makes calls, and repeats them until they have an answer that is final. */
export class Caller {
  readonly server: Server;
  readonly retryMs: number;
  /** Aborts when the client is closed. */
  readonly closing = new AbortController();
  readonly #usesSocket: boolean;
  #connections: Connection[] = [];

  constructor(options: TesseraOptions) {
    this.server = new Server(options);
    this.retryMs = Math.min(MAX_RETRY_MS, options.retryMs ?? DEFAULT_RETRY_MS);
    this.#usesSocket = options.transport === 'socket' && this.server.hasSockets;
  }

  async call<Body>(call: Call): Promise<Body> {
    return (await this.timedCall<Body>(call)).body;
  }

  async timedCall<Body>(call: Call): Promise<Success<Body>> {
    const { body, isRaw, method, path, retryMs = this.retryMs, signal, waitMs = 0 } = call;
    const needsKey = method !== 'GET' && !call.isRepeatable;
    const key = call.idempotencyKey ?? (needsKey ? newKey() : undefined);
    // What cannot be written as JSON throws here, and is not taken for a network's failure.
    const text = isRaw ? '' : (this.server.json.stringify(body ?? {}) ?? '');
    const fitsFrame = !isRaw && text.length < MAX_SOCKET_BODY_LENGTH;
    let maySocket = this.#usesSocket && fitsFrame && path !== '/namespace';
    let isInDoubt = false;
    let failingMs: (() => number) | undefined;

    for (let failureCount = 0; ; failureCount++) {
      const connection = maySocket ? this.connection((one) => one.hasRoomForCall) : undefined;
      const elapsedMs = startStopwatch();
      const answer = await withDeadline(
        call.timeoutMs ?? waitMs + ANSWER_TIMEOUT_MS,
        signal,
        (either) =>
          connection === undefined
            ? this.server.send({ method, path, body, key, isRaw }, either)
            : connection.ask({ op: 'call', method, path, body, key }, either),
      ).catch((cause: unknown) => ({ cause }));
      signal?.throwIfAborted();
      if ('status' in answer && answer.status < 400)
        return { ...answer, body: answer.body as Body, elapsedMs };

      const failure = 'status' in answer ? refusalIn(answer) : this.#noAnswer(answer.cause);
      if (!isTransient(failure)) throw failure;
      isInDoubt ||= method !== 'GET' && mayHaveApplied(failure) && connection?.hasOpened !== false;
      // Its node may be cut off. A socket that is refused does not say why, and HTTP does.
      if (failure.code !== 'overloaded' && 'status' in answer) connection?.close();
      if (connection?.hasOpened === false) maySocket = false;

      failingMs ??= startStopwatch();
      if (failingMs() >= retryMs) throw givingUp(failure, isInDoubt, key);
      await sleep(backoffMs(failureCount) + (failure.code === 'overloaded' ? 500 : 0), signal);
    }
  }

  /** Follows a listing's cursor to its end. */
  async *pages<Page extends object>(
    resource: string,
    query: Query,
    signal?: AbortSignal,
  ): AsyncGenerator<Page, void> {
    for (let cursor: string | null | undefined; cursor !== null;) {
      const path = pathOf(resource, undefined, { ...query, cursor });
      const page = await this.call<Page & { cursor: string | null }>({
        method: 'GET',
        path,
        signal,
      });
      yield page as Page;
      ({ cursor } = page);
    }
  }

  /** An open socket that suits, or a new one. */
  connection(suits: (connection: Connection) => boolean): Connection {
    this.#connections = this.#connections.filter(({ isClosed }) => !isClosed);
    const connection = this.#connections.find(suits) ?? new Connection(this.server);
    if (!this.#connections.includes(connection)) this.#connections.push(connection);
    return connection;
  }

  close(): void {
    this.closing.abort();
    for (const connection of this.#connections) connection.close();
  }

  #noAnswer(cause: unknown): TesseraError {
    const { message } = ((cause as Error).cause ?? cause) as Partial<Error>;
    const detail = `No answer came from ${this.server.url}: ${message || 'it cannot be reached'}`;
    const code = wasNeverSent(cause) ? 'unavailable' : 'outcome_unknown';
    return errorFor({ status: 0, code, detail }, { cause });
  }
}

export function newKey(): string {
  // Browsers have no randomUUID on a page that came without TLS.
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}

export function refusalIn({ body }: Answer): TesseraError {
  return errorFor(body as Problem);
}

export function isTransient({ code }: TesseraError): boolean {
  return code === 'unavailable' || code === 'outcome_unknown' || code === 'overloaded';
}

function mayHaveApplied({ code }: TesseraError): boolean {
  return code === 'outcome_unknown';
}

/** Only Node says so. */
function wasNeverSent(error: unknown): boolean {
  const { code } = ((error as Error).cause ?? {}) as { code?: string };
  return code === 'ECONNREFUSED' || code === 'ENOTFOUND';
}

function givingUp(
  last: TesseraError,
  isInDoubt: boolean,
  idempotencyKey: string | undefined,
): TesseraError {
  if (!isInDoubt && last.code !== 'outcome_unknown') return last;
  const code = isInDoubt ? 'outcome_unknown' : 'unavailable';
  return errorFor({ ...last.problem, code, idempotencyKey }, { cause: last });
}
