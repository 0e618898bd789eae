import { range } from '../../objects/runtime/roster.ts';
import { sleep, type Crowd, type Script, type Workload } from './crowd.ts';
import { isSame, KeyAudit, type KeyEvent } from './key-audit.ts';
import type { Random } from './random.ts';
import { SocketClient } from './socket-client.ts';
import { insist } from './violation.ts';

const KEYS = ['a/1', 'a/2', 'a/3', 'a/4', 'b'];
const REPAIR_MS = 20_000;

interface Body {
  revision: number;
  value?: unknown;
  lease?: string;
  fence?: number;
  cursor?: string | null;
  entries?: object[];
  events?: KeyEvent[];
  results?: { value: number }[];
}

/** Clients that write, count, list and watch a few keys. */
export class KeyClients implements Workload {
  readonly #crowd: Crowd;
  readonly #random: Random;
  readonly #audit: KeyAudit;
  /** The values that may be in the log at most once, and those that must not be. */
  readonly #puts: { value: string; hadNoEffect: boolean }[] = [];
  readonly #increments = { sure: 0, possible: 0, results: new Set<number>() };
  readonly #streams: { revision?: number; socket?: SocketClient }[] = [{}, {}];

  constructor(crowd: Crowd) {
    const { random, referee } = crowd.world;
    this.#crowd = crowd;
    this.#random = random;
    this.#audit = new KeyAudit(referee.lane(0).chosen);
    const maxPauseMs = random.pick([100, 1500]);
    for (const _ of range(random.integer(2, 5))) crowd.start(this.#live(maxPauseMs));
    for (const node of crowd.entryNodes.slice(0, random.pick([0, 5])))
      crowd.start(this.#readAt(node));
    for (const prefix of ['a/', 'b']) crowd.start(this.#poll(prefix));
    for (const stream of this.#streams) crowd.start(this.#stream(stream));
  }

  onHealed(): void {
    this.#crowd.start(sleep(REPAIR_MS));
  }

  checkAtEnd(calmAtMs: number): void {
    const audit = this.#audit;
    this.#crowd.checkService(calmAtMs);
    const written = Map.groupBy(audit.events, ({ value }) => value);
    for (const { hadNoEffect, value } of this.#puts) {
      const count = written.get(value)?.length ?? 0;
      insist(count <= Number(!hadNoEffect), 'A put took effect too often.', { value, count });
    }
    const { possible, sure } = this.#increments;
    const total = Number(audit.valueAt('counter', Infinity)?.value ?? 0);
    insist(total >= sure && total <= possible, 'Increments were miscounted.', {
      total,
      sure,
      possible,
    });

    for (const { revision, socket } of this.#streams) {
      if (socket?.isOpen && revision !== undefined) audit.checkWatch('a/', revision, Infinity, []);
    }
  }

  *#live(maxPauseMs: number): Script {
    const random = this.#random;
    while (!this.#crowd.isStopping) {
      yield random.duration(5, maxPauseMs);
      const key = random.pick(KEYS);
      const roll = random.integer(1, 10);
      if (roll <= 3) yield* this.#put(key, {});
      else if (roll <= 5) yield* this.#put(key, { ifRevision: yield* this.#read(key) });
      else if (roll <= 7) yield* this.#increment();
      else if (roll <= 8) yield* this.#crowd.write({ method: 'DELETE', path: `/kv/${key}` });
      else if (roll <= 9) yield* this.#writeUnderLock(key);
      else yield* this.#list();
    }
  }

  *#readAt(node: number): Script {
    while (!this.#crowd.isStopping && this.#crowd.entryNodes.includes(node)) {
      yield* this.#read(this.#random.pick(KEYS), node);
      yield this.#random.duration(20, 500);
    }
  }

  *#read(key: string, node?: number): Script<number> {
    const sentAt = this.#audit.revision;
    const { body, status } = yield* this.#crowd.send<Body>({
      method: 'GET',
      path: `/kv/${key}`,
      node,
    });
    if (status < 500) this.#audit.checkRead(key, sentAt, status === 200 ? body : undefined);
    return status === 200 ? body.revision : 0;
  }

  /** Returns whether it succeeded. */
  *#put(
    key: string,
    options: { ifRevision?: number; lease?: string; guard?: object },
  ): Script<boolean> {
    const audit = this.#audit;
    const value = this.#crowd.world.uniqueId().padEnd(this.#random.duration(1, 3000), 'é');
    const request = { method: 'PUT', path: `/kv/${key}`, body: { value, ...options } };
    const { hadNoEffect, success } = yield* this.#crowd.write<Body>(request);
    this.#puts.push({ value, hadNoEffect });
    if (success === undefined) return false;

    const { revision } = success.body;
    insist(audit.valueAt(key, revision)?.value === value, 'An acknowledged put was lost.', success);
    const replaced = audit.valueAt(key, revision - 1)?.revision ?? 0;
    insist(replaced === (options.ifRevision ?? replaced), 'A condition was ignored.', request);
    return true;
  }

  *#increment(): Script {
    const increments = this.#increments;
    const body = {
      else: [
        { op: 'increment', key: 'counter' },
        { op: 'delete', key: 'a/4' },
      ],
      if: [{ key: 'none', revision: 1 }],
    };
    const { hadNoEffect, success, tries } = yield* this.#crowd.write<Body>({
      method: 'POST',
      path: '/txn',
      body,
    });
    if (!hadNoEffect) increments.possible++;
    if (success === undefined) return;

    const other = tries.find((one) => one.status === 200 && !isSame(one.body, success.body));
    insist(other === undefined, 'A repeat got another answer.', success, other);
    const { value = 0 } = success.body.results?.[0] ?? {};
    insist(!increments.results.has(value), 'Two increments gave one count.', success);
    increments.results.add(value);
    increments.sure++;
  }

  /** It may pause past its lease before it writes. */
  *#writeUnderLock(key: string): Script {
    const { audit } = this.#crowd.world.referee;
    const acquire = { method: 'POST', path: '/locks/guard', body: { ttlMs: 400 } };
    const { fence, lease } = (yield* this.#crowd.send<Body>(acquire)).body;
    if (fence === undefined) return;
    yield* this.#put(this.#random.pick(KEYS), { lease });
    yield this.#random.duration(50, 1500);

    const isHeld = audit.claims.some((claim) => claim.fence === fence);
    const isWritten = yield* this.#put(key, { guard: { lock: 'guard', fence } });
    insist(isHeld || !isWritten, 'A stale fence was let through.', { fence });
  }

  *#list(): Script {
    const entries: object[] = [];
    for (let cursor = ''; ; yield this.#random.duration(1, 300)) {
      const path = `/kv?prefix=a/&limit=1&cursor=${cursor}`;
      const { body, status } = yield* this.#crowd.send<Body>({ method: 'GET', path });
      if (status !== 200) return;
      entries.push(...(body.entries ?? []));
      if (!body.cursor) return this.#audit.checkListing('a/', body.revision, entries);
      ({ cursor } = body);
    }
  }

  *#poll(prefix: string): Script {
    for (let after = 0; !this.#crowd.isStopping; yield this.#random.duration(1, 1000)) {
      const path = `/watch?prefix=${prefix}&after=${after}&waitMs=1500&limit=2`;
      const { body, status } = yield* this.#crowd.send<Body>({ method: 'GET', path, waitMs: 1500 });
      if (status === 200) this.#audit.checkWatch(prefix, after, body.revision, body.events ?? []);
      if (status < 500) after = body.revision;
    }
  }

  *#stream(stream: { revision?: number; socket?: SocketClient }): Script {
    for (; !this.#crowd.isStopping; yield this.#random.duration(100, 2000)) {
      if (stream.socket?.isOpen) continue;
      const socket = new SocketClient(({ events = [], op, revision = 0 }) => {
        this.#crowd.count(`pushed ${op}`);
        if (op === 'events') this.#audit.checkWatch('a/', stream.revision ?? 0, revision, events);
        stream.revision = revision;
      });
      stream.socket = socket;
      yield* socket.open(this.#crowd);
      socket.send({ op: 'watch', prefix: 'a/', after: stream.revision }, ({ body, status }) => {
        if (status === 200) stream.revision = body?.revision;
        else socket.close();
      });
    }
  }
}
