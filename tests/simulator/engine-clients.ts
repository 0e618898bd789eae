import { range } from '../../objects/runtime/roster.ts';
import type { EngineName } from '../../shared/engines.ts';
import type { Crowd, Script, Timed, Workload } from './crowd.ts';
import { checkHolds, type Hold } from './engine-audit.ts';
import { insist } from './violation.ts';

const MAX_TTL_MS = 3000;

/** The longest lease of a node, a round, and a rebuild. */
const FAILOVER_MS = 15_000;

interface Body {
  lease: string;
  fence: number;
  validMs: number | null;
}

/** Clients of one engine, which wait, give up, renew, repeat, undo, force and vanish. */
export class EngineClients implements Workload {
  readonly #crowd: Crowd;
  readonly #engine: EngineName;
  readonly #capacity: number;
  readonly #holds: Hold[] = [];
  /** When anybody set out to force each lock, and was done with that. */
  readonly #forces: { name: string; fromMs: number; toMs: number }[] = [];
  readonly #names: string[];

  constructor(crowd: Crowd, engine: EngineName) {
    const { random } = crowd.world;
    this.#crowd = crowd;
    this.#engine = engine;
    this.#capacity = engine === 'permission' ? random.integer(1, 3) : 1;
    this.#names = ['a', 'a', 'a', 'b'].map((name) => `_${engine}/${name}`);
    const maxPauseMs = random.pick([20, 300, 2000]);
    for (const _ of range(random.integer(2, 7))) crowd.start(this.#live(maxPauseMs));
  }

  /** While a minority stays down, the lock is to be had once their leases have ended. */
  *whileDegraded(): Script {
    yield* this.#insistOnGrant(this.#names[0] ?? '');
  }

  onHealed(): void {
    for (const name of new Set(this.#names)) this.#crowd.start(this.#insistOnGrant(name));
  }

  checkAtEnd(): void {
    for (const { fromMs, name, toMs } of this.#forces) {
      for (const hold of this.#holds) {
        if (hold.name === name && hold.askedAtMs < toMs)
          hold.untilMs = Math.min(hold.untilMs, fromMs);
      }
    }
    checkHolds(this.#holds, {
      capacity: this.#capacity,
      isTimed: this.#crowd.isTimed || this.#engine === 'recoverable',
    });
  }

  *#insistOnGrant(name: string): Script {
    yield 6000;
    if (this.#engine === 'recoverable') yield* this.#force(name);
    const terms = { ...this.#newTerms(), permits: this.#capacity, waitMs: FAILOVER_MS };
    const hold = yield* this.#acquire(name, terms, undefined);
    insist(hold !== undefined, 'A lock that nobody used was not granted.', name);
    yield* this.#release(hold);
  }

  *#live(maxPauseMs: number): Script {
    const crowd = this.#crowd;
    const { random } = crowd.world;
    for (; !crowd.isStopping; yield random.duration(1, maxPauseMs)) {
      const name = random.pick(this.#names);
      if (random.chance(0.1)) yield* crowd.send({ method: 'GET', path: `/locks/${name}` });
      if (random.chance(this.#engine === 'recoverable' ? 0.08 : 0.02)) yield* this.#force(name);

      const key = random.chance(0.6) ? crowd.world.uniqueId() : undefined;
      const hold = yield* this.#acquire(name, this.#newTerms(), key);
      if (hold === undefined) continue;
      do {
        yield random.duration(1, 500);
        if (random.chance(0.3)) yield* this.#renew(hold);
      } while (random.chance(0.3));
      if (random.chance(this.#engine === 'recoverable' ? 0.97 : 0.85)) yield* this.#release(hold);
    }
  }

  #newTerms(): { waitMs: number; permits: number; capacity: number; ttlMs?: number } {
    const { random } = this.#crowd.world;
    return {
      waitMs: random.chance(0.3) ? 0 : random.duration(10, 4000),
      capacity: this.#capacity,
      permits: random.integer(1, this.#capacity),
      ttlMs: this.#engine === 'recoverable' ? undefined : random.duration(100, MAX_TTL_MS),
    };
  }

  #pickNode(): number | undefined {
    const { entryNodes, world } = this.#crowd;
    return world.random.chance(0.8) ? world.random.pick(entryNodes) : undefined;
  }

  *#acquire(
    name: string,
    terms: { waitMs: number; permits: number },
    key: string | undefined,
  ): Script<Hold | undefined> {
    const crowd = this.#crowd;
    const { random, timeline } = crowd.world;
    const askedAtMs = timeline.nowMs;
    const request = {
      method: 'POST',
      path: `/locks/${name}`,
      body: terms,
      waitMs: terms.waitMs,
      key,
    };
    let answer: Timed<Body> = yield* crowd.send<Body>({ ...request, node: this.#pickNode() });
    if (key !== undefined && answer.status === 504 && random.chance(0.7)) {
      answer = yield* crowd.send<Body>({ ...request, node: this.#pickNode() });
    }
    if (key !== undefined && answer.status === 504) {
      yield* crowd.send({ method: 'DELETE', path: `/locks/${name}?request=${key}` });
    }
    if (answer.status !== 200) return undefined;

    const { answeredAtMs: fromMs, body, sentAtMs } = answer;
    const untilMs = sentAtMs + (body.validMs ?? Infinity);
    const hold = {
      name,
      lease: body.lease,
      fence: body.fence,
      permits: terms.permits,
      askedAtMs,
      fromMs,
      untilMs,
    };
    this.#holds.push(hold);
    return hold;
  }

  *#renew(hold: Hold): Script {
    const { body, sentAtMs, status } = yield* this.#crowd.send<Body>({
      method: 'PUT',
      path: `/leases/${hold.lease}`,
    });
    if (status === 200)
      hold.untilMs = Math.max(hold.untilMs, sentAtMs + (body.validMs ?? Infinity));
    if (status === 410) hold.refusedAtMs ??= this.#crowd.world.timeline.nowMs;
  }

  *#release(hold: Hold): Script {
    hold.untilMs = Math.min(hold.untilMs, this.#crowd.world.timeline.nowMs);
    yield* this.#crowd.write({ method: 'DELETE', path: `/locks/${hold.name}?lease=${hold.lease}` });
  }

  *#force(name: string): Script {
    const force = { name, fromMs: this.#crowd.world.timeline.nowMs, toMs: Infinity };
    this.#forces.push(force);
    const { answeredAtMs } = yield* this.#crowd.send({
      method: 'DELETE',
      path: `/locks/${name}?force=true`,
    });
    force.toMs = answeredAtMs;
  }
}
