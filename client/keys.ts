import type { Caller } from './caller.ts';
import { ConflictError, ignoring } from './errors.ts';
import type { Lease } from './lease.ts';
import type { CallOptions, WriteOptions } from './options.ts';
import { pathOf } from './server.ts';
import { Stream, type StreamOptions } from './stream.ts';
import { backoffMs, sleep } from './time.ts';

export interface Entry<Value = unknown> {
  key: string;
  value: Value;
  revision: number;
}

export interface Change<Value = unknown> extends Entry<Value> {
  type: 'put' | 'delete' | 'expire';
}

export interface Guard {
  lock: string;
  fence: number;
}

export interface DeleteOptions extends WriteOptions {
  /** With 0, the key must be absent. */
  ifRevision?: number;
  /** A lock's `guard`. The server refuses the write unless that lock is still held. */
  guard?: Guard;
}

export interface PutOptions extends DeleteOptions {
  /** The key ends with it. */
  lease?: Lease;
}

export type Condition = { key: string; revision: number } | { key: string; value: unknown } | Guard;

export type Action =
  | { op: 'get' | 'delete'; key: string }
  | { op: 'put'; key: string; value: unknown; lease?: string }
  | { op: 'increment'; key: string; by?: number; lease?: string };

export interface Transaction {
  if?: Condition[];
  then?: Action[];
  else?: Action[];
}

export interface Outcome {
  succeeded: boolean;
  results: Entry[];
  revision: number;
}

export class Keys {
  readonly #caller: Caller;

  /** @internal */
  constructor(caller: Caller) {
    this.#caller = caller;
  }

  async get<Value = unknown>(
    key: string,
    { signal }: CallOptions = {},
  ): Promise<Entry<Value> | undefined> {
    return this.#caller
      .call<Entry<Value>>({ method: 'GET', path: pathOf('kv', key), signal })
      .catch(ignoring('not_found'));
  }

  async put(key: string, value: unknown, options: PutOptions = {}): Promise<{ revision: number }> {
    const { guard, idempotencyKey, ifRevision, lease, signal } = options;
    const body = { value, lease: lease?.id, ifRevision, guard };
    return this.#caller.call({
      method: 'PUT',
      path: pathOf('kv', key),
      body,
      idempotencyKey,
      signal,
    });
  }

  async delete(key: string, options: DeleteOptions = {}): Promise<{ revision: number }> {
    const { guard, idempotencyKey, ifRevision, signal } = options;
    const path = pathOf('kv', key, { ifRevision, ...guard });
    return this.#caller.call({ method: 'DELETE', path, idempotencyKey, signal });
  }

  /** Compares and sets until it wins, so `change` may run several times. */
  async update<Value>(
    key: string,
    change: (value: Value | undefined) => Value | Promise<Value>,
    options: Omit<PutOptions, 'ifRevision' | 'idempotencyKey'> = {},
  ): Promise<Entry<Value>> {
    for (let failureCount = 0; ; failureCount++) {
      const before = await this.get<Value>(key, options);
      const value = await change(before?.value);
      try {
        return {
          key,
          value,
          ...(await this.put(key, value, { ...options, ifRevision: before?.revision ?? 0 })),
        };
      } catch (error) {
        if (!(error instanceof ConflictError)) throw error;
        await sleep(backoffMs(failureCount - 2), options.signal);
      }
    }
  }

  /** All keys under `prefix`, at one revision. Watch after that revision to stay up to date. */
  async list<Value = unknown>(
    prefix = '',
    { signal }: CallOptions = {},
  ): Promise<{ entries: Entry<Value>[]; revision: number }> {
    const all = { entries: [] as Entry<Value>[], revision: 0 };
    for await (const page of this.#caller.pages<typeof all>(
      'kv',
      { prefix, limit: 1000 },
      signal,
    )) {
      all.entries.push(...page.entries);
      all.revision = page.revision;
    }
    return all;
  }

  transact(
    transaction: Transaction,
    { idempotencyKey, signal }: WriteOptions = {},
  ): Promise<Outcome> {
    return this.#caller.call({
      method: 'POST',
      path: '/txn',
      body: transaction,
      idempotencyKey,
      signal,
    });
  }

  /** Every change under `prefix` after the revision `after`, or from now. */
  watch<Value = unknown>(
    prefix = '',
    options: StreamOptions & { after?: number } = {},
  ): Stream<Change<Value>> {
    return new Stream(
      this.#caller,
      { prefix },
      { itemsIn: ({ events = [] }) => events as Change<Value>[] },
      options,
    );
  }
}
