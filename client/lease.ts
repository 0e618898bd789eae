import type { Caller, Success } from './caller.ts';
import { lost, LostError } from './errors.ts';
import type { CallOptions } from './options.ts';
import { pathOf } from './server.ts';
import { backoffMs, sleep } from './time.ts';

/** The signal aborts this much early, for a late timer and a clock that runs slow. */
const MARGIN_SHARE = 0.1;

/** Timers do not run while a machine sleeps, so none is set for longer than this. */
const MAX_TIMER_MS = 1000;
const MAX_RELEASE_MS = 5000;

/** A grant that never expires is asked about this often, to learn that it has been forced. */
const CHECK_MS = 5000;

export interface Term {
  lease: string;
  /** Both are null for a grant that never expires. */
  ttlMs: number | null;
  validMs: number | null;
  claimCount?: number;
}

/** A lease that renews itself until it is released, or can no longer be sure of its time. */
export class Lease implements AsyncDisposable {
  readonly id: string;
  /** Aborts before the lease can have ended at the server, and on release. */
  readonly signal: AbortSignal;
  readonly #caller: Caller;
  readonly #aborter = new AbortController();
  #term: Success<Term>;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #holdsLock = false;
  #isRefused = false;
  #lossOnRelease: Error | undefined;
  #released: Promise<void> | undefined;

  /** @internal */
  constructor(caller: Caller, term: Success<Term>) {
    this.id = term.body.lease;
    this.signal = this.#aborter.signal;
    this.#caller = caller;
    this.#term = term;
    this.#watch();
    void this.#keepRenewing();
  }

  /** How much longer it is sure to last. It is right even if the event loop has been blocked. */
  get remainingMs(): number {
    return this.signal.aborted ? 0 : Math.max(0, remainingMsOf(this.#term));
  }

  /** The same without the margin: the time to wind down in after `signal`. It is 0 if the server has said no. */
  get untilEndMs(): number {
    return this.#isRefused
      ? 0
      : Math.max(0, (this.#term.body.validMs ?? Infinity) - this.#term.elapsedMs());
  }

  /** Why it ended before its release, if it did. */
  get loss(): Error | undefined {
    return this.signal.reason instanceof LostError ? this.signal.reason : this.#lossOnRelease;
  }

  /** Throws a `LostError` unless the lease is sure to be alive. */
  check(): void {
    this.#abortIfDue();
    this.signal.throwIfAborted();
  }

  /**
   * Ends the lease, with its locks and keys. It throws only for a `_recoverable/` lock, since any other
   * lease that cannot be released ends by itself.
   */
  release(): Promise<void> {
    return (this.#released ??= this.#release());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  /** @internal From now on, a lease that holds nothing has lost its lock to an admin. */
  async holdFor(ttlMs: number | null, { signal }: CallOptions): Promise<void> {
    this.#holdsLock = true;
    if (ttlMs === null || (ttlMs === this.#term.body.ttlMs && this.remainingMs > ttlMs / 2)) return;
    await this.#renew({ ttlMs, signal, retryMs: this.remainingMs });
    this.check();
  }

  #watch(): void {
    this.#abortIfDue();
    if (this.signal.aborted) return;
    this.#timer = setTimeout(() => this.#watch(), Math.min(MAX_TIMER_MS, this.remainingMs));
  }

  #abortIfDue(): void {
    if (this.remainingMs > 0 || this.signal.aborted) return;
    this.#aborter.abort(lost('The lease could not be renewed in time.'));
  }

  async #keepRenewing(): Promise<void> {
    const { signal } = this;
    for (let failureCount = 0; !signal.aborted;) {
      const { ttlMs } = this.#term.body;
      const untilDueMs =
        ttlMs === null
          ? CHECK_MS - this.#term.elapsedMs()
          : this.remainingMs - ttlMs * (2 / 3 - MARGIN_SHARE);
      const restMs = Math.min((ttlMs ?? Infinity) / 10, backoffMs(failureCount));
      try {
        await sleep(Math.min(MAX_TIMER_MS, Math.max(untilDueMs, restMs)), signal);
        if (untilDueMs > MAX_TIMER_MS) continue;
        await this.#renew({ signal, retryMs: 0 });
        failureCount = 0;
      } catch (error) {
        this.#isRefused = error instanceof LostError && !signal.aborted;
        if (this.#isRefused) this.#aborter.abort(error);
        failureCount++;
      }
    }
    clearTimeout(this.#timer);
  }

  async #renew({
    ttlMs,
    ...options
  }: CallOptions & { ttlMs?: number; retryMs: number }): Promise<void> {
    const term = await this.#caller.timedCall<Term>({
      ...options,
      method: 'PUT',
      path: pathOf('leases', this.id),
      body: { ttlMs },
      isRepeatable: true,
      // An attempt that hangs must leave time for another.
      timeoutMs: Math.min(7000, Math.max(1000, this.remainingMs / 2)),
    });
    if (this.#holdsLock && term.body.claimCount === 0) throw lost('The lock was taken away.');
    // A lapse that no timer has noticed yet is still a lapse.
    this.#abortIfDue();
    if (remainingMsOf(term) >= remainingMsOf(this.#term)) this.#term = term;
  }

  async #release(): Promise<void> {
    this.#abortIfDue();
    this.#aborter.abort(new DOMException('The lease was released.', 'AbortError'));
    const { ttlMs } = this.#term.body;
    const timeoutMs = Math.min(MAX_RELEASE_MS, Math.max(1000, ttlMs ?? Infinity));
    const call = {
      method: 'DELETE',
      path: pathOf('leases', this.id),
      timeoutMs,
      retryMs: ttlMs === null ? undefined : timeoutMs,
    } as const;
    try {
      const { claimCount } = await this.#caller.call<{ claimCount: number }>(call);
      if (this.#holdsLock && claimCount === 0)
        this.#lossOnRelease = lost('The lock was taken away.');
    } catch (error) {
      if (error instanceof LostError && this.#holdsLock) this.#lossOnRelease = error;
      else if (ttlMs === null) throw error;
    }
  }
}

function remainingMsOf({ body: { ttlMs, validMs }, elapsedMs }: Success<Term>): number {
  if (validMs === null || ttlMs === null) return Infinity;
  return validMs - ttlMs * MARGIN_SHARE - elapsedMs();
}
