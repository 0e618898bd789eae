import type { Caller } from './caller.ts';
import type { Lease } from './lease.ts';
import { POLL_MS } from './locks.ts';
import type { CallOptions } from './options.ts';
import { pathOf } from './server.ts';
import { follow } from './time.ts';

const LEAVE_MS = 3000;

export interface RingOptions extends CallOptions {
  /** How long the token waits for a member that has died: 30 s by default. */
  ttlMs?: number;
  owner?: string;
}

export interface RingState<Payload = unknown> {
  count: number;
  skipped: number;
  payload: Payload | null;
  members: { owner: string | null; state: 'holder' | 'waiting' | 'dead' }[];
}

/** The token, while this member holds it. Its fields may be taken apart. */
export interface Turn<Payload = unknown> {
  /** It rises with every turn, so it serves as a fence. */
  readonly count: number;
  /** As it was last passed, or null in a new ring. */
  readonly payload: Payload | null;
  /** How many members have died since then. */
  readonly skipped: number;
  /** Throws a `LostError` if the token has gone on without this member. */
  readonly pass: (payload?: Payload) => Promise<void>;
}

/** A member of a ring. Its lease renews itself until it leaves. */
export class RingSeat<Payload = unknown> implements AsyncDisposable {
  /** Aborts before the seat can have been lost, and on leaving. */
  readonly signal: AbortSignal;
  readonly #caller: Caller;
  readonly #name: string;
  readonly #lease: Lease;
  readonly #owner: string | undefined;

  private constructor(caller: Caller, name: string, lease: Lease, owner: string | undefined) {
    this.signal = lease.signal;
    this.#caller = caller;
    this.#name = name;
    this.#lease = lease;
    this.#owner = owner;
  }

  /** @internal */
  static async take<Payload>(
    caller: Caller,
    name: string,
    lease: Lease,
    options: RingOptions,
  ): Promise<RingSeat<Payload>> {
    const seat = new RingSeat<Payload>(caller, name, lease, options.owner);
    try {
      await seat.#ask(0, options.signal);
      return seat;
    } catch (error) {
      await seat.leave();
      throw error;
    }
  }

  /** Waits for the token. */
  async turn({ signal }: CallOptions = {}): Promise<Turn<Payload>> {
    const either = new AbortController();
    const unfollows = [follow(either, this.signal), follow(either, signal)];
    try {
      for (;;) {
        const { count, payload = null, skipped = 0 } = await this.#ask(POLL_MS, either.signal);
        this.#lease.check();
        if (count === undefined) continue;
        return { count, payload, skipped, pass: (next) => this.#pass(count, next) };
      }
    } finally {
      for (const unfollow of unfollows) unfollow();
    }
  }

  /** It never throws: a member that cannot leave is skipped once its lease has ended. */
  async leave(): Promise<void> {
    const bounds = { timeoutMs: LEAVE_MS, retryMs: LEAVE_MS, isRepeatable: true };
    const leave = async (): Promise<unknown> => {
      const path = pathOf('rings', this.#name, { lease: this.#lease.id });
      return this.#caller.call({ method: 'DELETE', path, ...bounds });
    };
    await leave().catch(() => {});
    await this.#lease.release();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.leave();
  }

  #ask(waitMs: number, signal: AbortSignal | undefined): Promise<Partial<Turn<Payload>>> {
    const body = { lease: this.#lease.id, owner: this.#owner, waitMs };
    const path = pathOf('rings', this.#name);
    return this.#caller.call({ method: 'POST', path, body, waitMs, isRepeatable: true, signal });
  }

  async #pass(count: number, payload: Payload | undefined): Promise<void> {
    const body = { lease: this.#lease.id, count, payload };
    await this.#caller.call({ method: 'PUT', path: pathOf('rings', this.#name), body });
  }
}
