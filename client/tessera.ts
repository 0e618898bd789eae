import { DEFAULTS } from '../shared/limits.ts';
import { exportNamespace, importNamespace, type ExportItem } from './backup.ts';
import { Blobs } from './blobs.ts';
import { Caller } from './caller.ts';
import { ChannelReader, type Member, type Message, type SubscribeOptions } from './channels.ts';
import { Election } from './election.ts';
import { ignoring } from './errors.ts';
import { Group } from './groups.ts';
import { Journal } from './journal.ts';
import { Keys } from './keys.ts';
import type { Lease } from './lease.ts';
import { Acquisition, createLease, type Lock, type LockOptions, type LockState } from './locks.ts';
import type { CallOptions, TesseraOptions, WriteOptions } from './options.ts';
import { RingSeat, type RingOptions, type RingState } from './ring.ts';
import { pathOf } from './server.ts';
import { Stream } from './stream.ts';

export interface Cluster {
  size: number;
  token: { holder: number; count: number };
  nodes: { id: number; reachable: boolean; role: string; suspects: number[] }[];
  quorum: { node: number; members: number[]; servableK: number[]; leader: number | null } | null;
}

export interface DecisionOptions extends CallOptions {
  /** All callers together see at most this many values: 1, 2 or 3. */
  k?: number;
}

/**
 * A client of one namespace.
 *
 * @example
 * const tessera = new Tessera({ url, token });
 * await tessera.withLock('deploy', { ttlMs: 30_000 }, async ({ fence, signal }) => {
 *   await deploy({ fence, signal });
 * });
 */
export class Tessera {
  readonly kv: Keys;
  readonly blobs: Blobs;
  readonly #caller: Caller;

  constructor(options: TesseraOptions = {}) {
    this.#caller = new Caller(options);
    this.kv = new Keys(this.#caller);
    this.blobs = new Blobs(this.#caller);
  }

  /** Takes a lock, which renews itself until it is released. Use it with `await using`. */
  lock(name: string, options: LockOptions = {}): Promise<Lock> {
    return new Acquisition(this.#caller, name, options).run();
  }

  /** Runs `work` under a lock. If the lock was lost meanwhile, it throws a `LostError` whatever `work` did. */
  async withLock<Result>(
    name: string,
    options: LockOptions,
    work: (lock: Lock) => Result | Promise<Result>,
  ): Promise<Result> {
    const lock = await this.lock(name, options);
    const [outcome] = await Promise.allSettled([(async () => work(lock))()]);
    await lock.release();
    if (lock.lease.loss !== undefined) throw lock.lease.loss;
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  }

  async inspectLock<Value = unknown>(
    name: string,
    { signal }: CallOptions = {},
  ): Promise<LockState<Value>> {
    return this.#caller.call({ method: 'GET', path: pathOf('locks', name), signal });
  }

  async *listLocks(prefix = '', { signal }: CallOptions = {}): AsyncGenerator<LockState, void> {
    for await (const { locks } of this.#caller.pages<{ locks: LockState[] }>(
      'locks',
      { prefix },
      signal,
    ))
      yield* locks;
  }

  /** Ends a lock's grants, whoever holds them. Admin only. */
  async forceUnlock(name: string, options: WriteOptions = {}): Promise<void> {
    await this.#caller.call({
      ...options,
      method: 'DELETE',
      path: pathOf('locks', name, { force: true }),
    });
  }

  /** A lease for keys, which renews itself until it is released. */
  lease(options: CallOptions & { ttlMs?: number } = {}): Promise<Lease> {
    return createLease(this.#caller, options.ttlMs ?? DEFAULTS.ttlMs, options);
  }

  election<Value = unknown>(name: string): Election<Value> {
    return new Election(this.#caller, name);
  }

  group<Data = unknown>(name: string): Group<Data> {
    return new Group(this.#caller, name);
  }

  /** Takes a seat in a ring. Use it with `await using`. */
  async joinRing<Payload = unknown>(
    name: string,
    options: RingOptions = {},
  ): Promise<RingSeat<Payload>> {
    return RingSeat.take(this.#caller, name, await this.lease(options), options);
  }

  async inspectRing<Payload = unknown>(
    name: string,
    { signal }: CallOptions = {},
  ): Promise<RingState<Payload>> {
    return this.#caller.call({ method: 'GET', path: pathOf('rings', name), signal });
  }

  /** Deletes a ring and its payload, whoever holds the token. Admin only. */
  async deleteRing(name: string, options: WriteOptions = {}): Promise<void> {
    await this.#caller.call({
      ...options,
      method: 'DELETE',
      path: pathOf('rings', name, { force: true }),
    });
  }

  /** Proposes `value`, and resolves to the value that is chosen for ever. */
  async decide<Value>(
    key: string,
    value: Value,
    { k, signal }: DecisionOptions = {},
  ): Promise<Value> {
    const call = {
      path: pathOf('decisions', key, { k }),
      body: { value },
      isRepeatable: true,
      signal,
    };
    return (await this.#caller.call<{ value: Value }>({ method: 'POST', ...call })).value;
  }

  async decision<Value = unknown>(
    key: string,
    { k, signal }: DecisionOptions = {},
  ): Promise<Value | undefined> {
    const call = { method: 'GET', path: pathOf('decisions', key, { k }), signal } as const;
    return (await this.#caller.call<{ value: Value }>(call).catch(ignoring('not_found')))?.value;
  }

  /** Opens a journal for writing, and shuts its previous writer out. */
  async journal<Data = unknown, State = unknown>(
    name: string,
    { signal }: CallOptions = {},
  ): Promise<Journal<Data, State>> {
    const call = { method: 'POST', path: pathOf('journals', name), signal } as const;
    return new Journal(this.#caller, name, await this.#caller.call(call));
  }

  /** `after` is the cursor of a message that this one depends on. */
  async publish(
    channel: string,
    data: unknown,
    options: WriteOptions & { after?: string } = {},
  ): Promise<{ id: string; cursor: string }> {
    const { after, idempotencyKey, signal } = options;
    const path = pathOf('channels', channel);
    return this.#caller.call({
      method: 'POST',
      path,
      body: { data, after },
      idempotencyKey,
      signal,
    });
  }

  subscribe<Data = unknown>(
    channel: string,
    options: SubscribeOptions = {},
  ): Stream<Message<Data>> {
    const topic = { channel, presence: options.presence };
    return new Stream(this.#caller, topic, new ChannelReader<Data>(channel, options), options);
  }

  async members(channel: string, { signal }: CallOptions = {}): Promise<Member[]> {
    const call = { method: 'GET', path: pathOf('presence', channel), signal } as const;
    return (await this.#caller.call<{ members: Member[] }>(call)).members;
  }

  cluster({ signal }: CallOptions = {}): Promise<Cluster> {
    return this.#caller.call({ method: 'GET', path: '/cluster', signal });
  }

  /** Keys without a lease, decisions and journals. Admin only. */
  exportNamespace(): AsyncGenerator<ExportItem, void> {
    return exportNamespace(this.#caller);
  }

  /** Into an empty namespace. `read` gives the export, and is called twice. Admin only. */
  importNamespace(read: () => AsyncIterable<ExportItem> | Iterable<ExportItem>): Promise<void> {
    return importNamespace(this.#caller, read);
  }

  /** Resolves to the nodes that have yet to wipe themselves. Admin only. */
  deleteNamespace(options: WriteOptions = {}): Promise<{ unreached: number[] }> {
    return this.#caller.call({ ...options, method: 'DELETE', path: '/namespace' });
  }

  /** Ends all streams and closes the sockets. Locks and leases go on until they are released. */
  close(): void {
    this.#caller.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}
