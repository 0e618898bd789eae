import { DEFAULTS, LIMITS } from '../shared/limits.ts';
import { newKey, type Caller } from './caller.ts';
import {
  BusyError,
  UnavailableError,
  errorFor,
  LostError,
  type Holder,
  type TesseraError,
} from './errors.ts';
import { Lease, type Term } from './lease.ts';
import type { CallOptions } from './options.ts';
import { pathOf } from './server.ts';
import { follow, startStopwatch } from './time.ts';

/** A waiter that dies holds the queue up for no longer than this, however many die together. */
const WAITING_TTL_MS = 5000;

/** Proxies close requests that are quiet for long. */
export const POLL_MS = 25_000;
const UNDO_MS = 3000;

/** These share no lease, so a place in their queues lasts as long as one request. */
const ENGINE = /^_(?:migrating|permission|recoverable)\//;

export interface LockOptions extends CallOptions {
  /** How long the lock outlives a holder that has died: 30 s by default. */
  ttlMs?: number;
  /** By default it waits for ever. With 0 it tries once. */
  waitMs?: number;
  mode?: 'exclusive' | 'shared';
  /** Above 1, it is a semaphore. */
  capacity?: number;
  permits?: number;
  owner?: string;
  value?: unknown;
  /** The `lease.id` of a `_recoverable/` lock that an earlier process held, to go on with it. */
  resume?: string;
  /** Called once, if it has to wait. */
  onWait?: (holders: Holder[]) => void;
}

export interface LockState<Value = unknown> {
  name: string;
  holders: Holder<Value>[];
  waiters: { owner: string | null }[];
  waiterCount: number;
  /** Null on an engine other than the default. */
  revision: number | null;
}

/** A lock that is held. Its fields may be taken apart. */
export interface Lock extends AsyncDisposable {
  readonly name: string;
  /** Give this to whatever the lock protects. It rises with every grant. */
  readonly fence: number;
  /** Aborts before the lock can have been lost, and on release. */
  readonly signal: AbortSignal;
  /** For a write of a key that must happen only while this lock is held. */
  readonly guard: { lock: string; fence: number };
  readonly lease: Lease;
  readonly release: () => Promise<void>;
}

interface Grant extends Term {
  fence: number;
}

export async function createLease(
  caller: Caller,
  ttlMs: number,
  { signal }: CallOptions,
): Promise<Lease> {
  // A second lease from a repeat holds nothing, and ends by itself.
  const call = {
    method: 'POST',
    path: '/leases',
    body: { ttlMs },
    isRepeatable: true,
    signal,
  } as const;
  return new Lease(caller, await caller.timedCall<Term>(call));
}

/** One caller's tries at one lock. Unless it returns the lock, it leaves no grant and no waiter. */
export class Acquisition {
  readonly #caller: Caller;
  readonly #name: string;
  readonly #options: LockOptions;
  readonly #ttlMs: number | undefined;
  readonly #terms: object;
  readonly #waitedMs = startStopwatch();

  constructor(caller: Caller, name: string, options: LockOptions) {
    const { capacity, mode, owner, permits, ttlMs, value } = options;
    this.#caller = caller;
    this.#name = name;
    this.#options = options;
    this.#ttlMs = ttlMs ?? (name.startsWith('_recoverable/') ? undefined : DEFAULTS.ttlMs);
    this.#terms = { capacity, mode, owner, permits, value };
  }

  async run(): Promise<Lock> {
    if (this.#options.resume !== undefined) return this.#resume(this.#options.resume);
    let busy: TesseraError | undefined;
    for (;;) {
      try {
        const lock = await (busy === undefined ? this.#request(0) : this.#wait());
        if (lock !== undefined) return lock;
        throw await this.#stillBusy();
      } catch (error) {
        // A lease that was lost before the caller had it costs only the place in the queue.
        const mayGoOn =
          error instanceof BusyError ||
          error instanceof LostError ||
          this.#awaitsFailover(error, busy);
        if (!mayGoOn || this.#leftMs() <= 0 || error === this.#options.signal?.reason) throw error;
        if (busy === undefined && error instanceof BusyError) this.#options.onWait?.(error.holders);
        busy = error as TesseraError;
      }
    }
  }

  /** An engine serves nobody until a failed node's lease has ended. A caller who would wait sits that out. */
  #awaitsFailover(error: unknown, earlier: TesseraError | undefined): boolean {
    const isFromServer = error instanceof UnavailableError && error.problem.status === 503;
    return ENGINE.test(this.#name) && isFromServer && !(earlier instanceof UnavailableError);
  }

  #leftMs(): number {
    return (this.#options.waitMs ?? Infinity) - this.#waitedMs();
  }

  async #resume(id: string): Promise<Lock> {
    const call = { path: pathOf('locks', this.#name), body: { lease: id }, isRepeatable: true };
    const grant = await this.#caller.timedCall<Grant>({
      ...call,
      method: 'POST',
      signal: this.#options.signal,
    });
    return this.#hold(new Lease(this.#caller, grant), grant.body.fence);
  }

  #wait(): Promise<Lock | undefined> {
    if (!ENGINE.test(this.#name)) return this.#queue();
    return this.#request(Math.ceil(Math.max(0, Math.min(LIMITS.waitMs, this.#leftMs()))));
  }

  async #request(waitMs: number): Promise<Lock> {
    const { signal } = this.#options;
    const path = pathOf('locks', this.#name);
    const idempotencyKey = newKey();
    const body = { ...this.#terms, ttlMs: this.#ttlMs, waitMs };
    signal?.throwIfAborted();
    const grant = await this.#caller
      .timedCall<Grant>({ method: 'POST', path, body, waitMs, idempotencyKey, signal })
      .catch(async (error: unknown) => {
        if (signal?.aborted || (error as TesseraError).code === 'outcome_unknown')
          await this.#undo(idempotencyKey);
        throw error;
      });
    const lease = new Lease(this.#caller, grant);
    return releasingOnError(lease, () => this.#hold(lease, grant.body.fence));
  }

  /** If this fails too, a grant that nobody renews ends by itself. */
  async #undo(request: string): Promise<void> {
    const path = pathOf('locks', this.#name, { request });
    const bounds = { timeoutMs: UNDO_MS, retryMs: UNDO_MS, isRepeatable: true };
    await this.#caller.call({ method: 'DELETE', path, ...bounds }).catch(() => {});
  }

  /** Resolves to undefined once the wait is over. */
  async #queue(): Promise<Lock | undefined> {
    const lease = await createLease(
      this.#caller,
      Math.min(this.#ttlMs ?? Infinity, WAITING_TTL_MS),
      this.#options,
    );
    const either = new AbortController();
    const unfollows = [follow(either, lease.signal), follow(either, this.#options.signal)];
    try {
      return await releasingOnError(lease, async () => {
        do {
          const waitMs = Math.ceil(Math.max(0, Math.min(POLL_MS, this.#leftMs())));
          const body = { ...this.#terms, lease: lease.id, keepPlace: true, waitMs };
          const path = pathOf('locks', this.#name);
          const call = {
            method: 'POST',
            path,
            body,
            waitMs,
            isRepeatable: true,
            signal: either.signal,
          } as const;
          const { fence } = await this.#caller.call<Partial<Grant>>(call);
          if (fence !== undefined) return this.#hold(lease, fence);
        } while (this.#leftMs() > 0);
        await lease.release();
        return undefined;
      });
    } finally {
      for (const unfollow of unfollows) unfollow();
    }
  }

  async #hold(lease: Lease, fence: number): Promise<Lock> {
    await lease.holdFor(this.#ttlMs ?? null, this.#options);
    this.#options.signal?.throwIfAborted();
    const name = this.#name;
    const release = (): Promise<void> => lease.release();
    const guard = { lock: name, fence };
    return {
      name,
      fence,
      signal: lease.signal,
      guard,
      lease,
      release,
      [Symbol.asyncDispose]: release,
    };
  }

  async #stillBusy(): Promise<TesseraError> {
    const call = { method: 'GET', path: pathOf('locks', this.#name), retryMs: 0 } as const;
    const { holders = [] } = await this.#caller
      .call<Partial<LockState>>(call)
      .catch((): Partial<LockState> => ({}));
    const detail = `The lock ${JSON.stringify(this.#name)} was not granted within ${this.#options.waitMs} ms.`;
    return errorFor({ status: 409, code: 'locked', detail, holders });
  }
}

async function releasingOnError<Result>(lease: Lease, run: () => Promise<Result>): Promise<Result> {
  try {
    return await run();
  } catch (error) {
    await lease.release();
    throw error;
  }
}
