import { range } from '../../objects/runtime/roster.ts';
import type { Acquire, CoordinationOperation as Operation } from '../../shared/operations.ts';
import type { Crowd, Script, Workload } from './crowd.ts';
import { LockHistory, type Body, type Exchange } from './lock-history.ts';
import type { Random } from './random.ts';
import type { World } from './world.ts';

const MAX_TTL_MS = 4000;

/** The only lock that is ever forced, since after that no holder of it can be sure of anything. */
const FORCED_LOCK = 'forced';
const LOCK_NAMES = ['mutex', 'mutex', 'other', 'readers', 'semaphore', FORCED_LOCK];

interface Request {
  operation: Operation;
  waitMs?: number;
  key?: string;
  node?: number;
}

/** Clients that use every call on a few locks, and lose answers, retry and vanish as real ones do. */
export class LockClients implements Workload {
  readonly #crowd: Crowd;
  readonly #world: World;
  readonly #random: Random;
  readonly #history: LockHistory;
  /** Leases that end all the time keep a holder writing, which hides faults in reads. */
  readonly #minTtlMs: number;

  constructor(crowd: Crowd) {
    const { entryNodes, world } = crowd;
    const { random } = world;
    this.#crowd = crowd;
    this.#world = world;
    this.#random = random;
    this.#history = new LockHistory(world.referee.audit);
    this.#minTtlMs = random.pick([100, 100, MAX_TTL_MS]);

    const maxPauseMs = random.pick([20, 300, 2000]);
    for (const _ of range(random.integer(2, 8))) crowd.start(this.#live(maxPauseMs));
    for (const node of entryNodes.slice(0, random.pick([0, 5]))) crowd.start(this.#read(node));
  }

  checkCalm(): void {
    if (this.#crowd.isTimed) this.#world.referee.audit.checkPunctuality();
  }

  onHealed(): void {
    this.#crowd.start(this.#world.referee.audit.outlastWaiters(MAX_TTL_MS));
  }

  checkAtEnd(calmAtMs: number): void {
    this.#history.checkService(calmAtMs);
    this.#history.checkEffects();
    if (this.#crowd.isTimed) this.#history.checkValidity();
  }

  *#send(request: Request): Script<Exchange> {
    const crowd = this.#crowd;
    const { key, node = crowd.pickEntryNode(), operation, waitMs = 0 } = request;
    const name = 'name' in operation ? operation.name : '';
    const revisionWhenSent = this.#world.referee.audit.revisions.get(name) ?? 0;
    const order = {
      operation,
      waitMs,
      isWrite: operation.type !== 'lock.get' && operation.type !== 'lock.list',
      key: key === undefined ? undefined : { id: key, fingerprint: JSON.stringify(operation) },
    };
    const answer = yield* crowd.time<Body>({ ...request, node }, waitMs, (respond) => {
      crowd.pickGateway().call(order, node, respond);
    });
    return this.#history.record({ ...answer, operation, key, revisionWhenSent });
  }

  *#live(maxPauseMs: number): Script {
    const random = this.#random;
    while (!this.#crowd.isStopping) {
      yield random.duration(1, maxPauseMs);
      const roll = random.integer(1, 40);
      if (roll <= 18) yield* this.#lockOnce();
      else if (roll <= 28) yield* this.#useLease();
      else if (roll <= 37) yield* this.#observe();
      else if (roll <= 38)
        yield* this.#send({ operation: { type: 'lock.list', prefix: '', limit: 3 } });
      else if (roll <= 39) yield* this.#send({ operation: { type: 'token.pass' } });
      else yield* this.#end(FORCED_LOCK, { type: 'lock.force', name: FORCED_LOCK });
    }
  }

  /** A client that only reads, and always at one node. It is the one to meet a deposed holder. */
  *#read(node: number): Script {
    while (!this.#crowd.isStopping && this.#crowd.entryNodes.includes(node)) {
      yield* this.#send({
        operation: { type: 'lock.get', name: this.#random.pick(LOCK_NAMES) },
        node,
      });
      yield this.#random.duration(20, 500);
    }
  }

  *#lockOnce(): Script {
    const random = this.#random;
    const operation = this.#newAcquire();
    const key = random.chance(0.6) ? this.#world.uniqueId() : undefined;
    const { body, status } = yield* this.#insist({ operation, key, waitMs: this.#newWaitMs() });
    const { name, owner = '' } = operation;
    if (key !== undefined && (status === 504 || random.chance(0.1))) {
      yield* this.#end(owner, { type: 'lock.undo', name, key });
      if (random.chance(0.5)) yield* this.#send({ operation, key });
    }
    if (body.lease !== undefined) yield* this.#hold(name, body.lease, body.fence);
  }

  *#useLease(): Script {
    const random = this.#random;
    const { body } = yield* this.#write({ type: 'lease.create', ttlMs: this.#newTtlMs() });
    const { lease } = body;
    if (lease === undefined) return;
    for (let count = random.integer(1, 3); count > 0; count--) {
      const operation = { ...this.#newAcquire(), lease, keepPlace: random.chance(0.4) };
      const first = yield* this.#write(operation, this.#newWaitMs());
      if (first.status === 410) return;
      if (random.chance(0.5)) yield* this.#write({ type: 'lease.renew', lease });
      const again = { ...operation, owner: this.#world.uniqueId() };
      const last = random.chance(0.5) ? yield* this.#write(again, this.#newWaitMs()) : first;
      if (random.chance(0.6)) yield* this.#hold(operation.name, lease, last.body.fence);
    }
    if (random.chance(0.5)) yield* this.#end(lease, { type: 'lease.revoke', lease });
  }

  *#hold(name: string, lease: string, fence: number | undefined): Script {
    const random = this.#random;
    do {
      yield random.duration(1, 600);
      if (random.chance(0.3))
        yield* this.#write({ type: 'lease.renew', lease, ttlMs: this.#newTtlMs() });
    } while (random.chance(0.3));
    const hasVanished = random.chance(0.25);
    if (!hasVanished) yield* this.#end(lease, { type: 'lock.release', name, lease, fence });
  }

  *#observe(): Script {
    const name = this.#random.pick(LOCK_NAMES);
    const { body } = yield* this.#send({ operation: { type: 'lock.get', name } });
    if (body.revision === undefined || this.#random.chance(0.5)) return;
    yield* this.#send({
      operation: { type: 'lock.get', name, after: body.revision },
      waitMs: this.#newWaitMs(),
    });
  }

  *#end(subject: string, operation: Operation): Script {
    this.#history.noteEnding(subject, this.#world.timeline.nowMs);
    yield* this.#write(operation);
  }

  #write(operation: Operation, waitMs = 0): Script<Exchange> {
    const key = this.#random.chance(0.5) ? this.#world.uniqueId() : undefined;
    return this.#insist({ operation, key, waitMs });
  }

  /** With a key, repeats the request if it failed, and at times as if its answer was lost. */
  *#insist(request: Request): Script<Exchange> {
    for (let tries = 1; ; tries++) {
      const exchange = yield* this.#send(request);
      const wantsRepeat = this.#random.chance(exchange.status >= 500 ? 0.7 : 0.2);
      if (request.key === undefined || !wantsRepeat || tries === 3) return exchange;
      yield this.#random.duration(1, 1000);
    }
  }

  #newAcquire(): Acquire {
    const random = this.#random;
    const name = random.pick(LOCK_NAMES);
    return {
      type: 'lock.acquire',
      name,
      owner: this.#world.uniqueId(),
      value: random.chance(0.2) ? JSON.stringify('é😀'.repeat(random.duration(1, 900))) : undefined,
      ttlMs: this.#newTtlMs(),
      mode: name === 'readers' && random.chance(0.7) ? 'shared' : 'exclusive',
      capacity: name === 'semaphore' ? 3 : 1,
      permits: name === 'semaphore' ? random.integer(1, 3) : 1,
      keepPlace: false,
    };
  }

  #newTtlMs(): number {
    return this.#random.duration(this.#minTtlMs, MAX_TTL_MS);
  }

  #newWaitMs(): number {
    const random = this.#random;
    // Past ten seconds, a call's receipt is stored in another way.
    if (random.chance(0.05)) return 11_000;
    return random.chance(0.3) ? 0 : random.duration(10, 3000);
  }
}
