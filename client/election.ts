import type { Caller } from './caller.ts';
import type { Holder } from './errors.ts';
import { Acquisition, POLL_MS, type Lock, type LockOptions, type LockState } from './locks.ts';
import type { CallOptions } from './options.ts';
import { pathOf } from './server.ts';

export interface Leadership extends Lock {
  readonly resign: () => Promise<void>;
}

/** A lock whose holder shows a value, such as its address. */
export class Election<Value = unknown> {
  readonly #caller: Caller;
  readonly #name: string;

  /** @internal */
  constructor(caller: Caller, name: string) {
    this.#caller = caller;
    this.#name = name;
  }

  /** Resolves once you lead. Candidates take turns in the order of their arrival. */
  async campaign(
    value: Value,
    options: Pick<LockOptions, 'ttlMs' | 'waitMs' | 'owner' | 'signal' | 'onWait'> = {},
  ): Promise<Leadership> {
    const lock = await new Acquisition(this.#caller, this.#name, { ...options, value }).run();
    return { ...lock, resign: lock.release };
  }

  async leader({ signal }: CallOptions = {}): Promise<Holder<Value> | undefined> {
    const path = pathOf('locks', this.#name);
    return (await this.#caller.call<LockState<Value>>({ method: 'GET', path, signal })).holders[0];
  }

  /** Gives the leader now and after each change. One that came and went in between may be skipped. */
  async *observe({ signal }: CallOptions = {}): AsyncGenerator<Holder<Value> | undefined, void> {
    for (let after: number | undefined; ;) {
      const path = pathOf('locks', this.#name, { after, waitMs: POLL_MS });
      const retryMs = after === undefined ? undefined : Infinity;
      const call = { method: 'GET', path, waitMs: POLL_MS, retryMs, signal } as const;
      const { holders, revision } = await this.#caller.call<LockState<Value>>(call);
      if (revision !== after) yield holders[0];
      after = revision ?? 0;
    }
  }
}
