import { range } from '../../objects/runtime/roster.ts';
import type { Crowd, Script, Workload } from './crowd.ts';
import { checkTurns, type TurnStory } from './ring-audit.ts';
import { insist } from './violation.ts';

const PATH = '/rings/r';
const MAX_TTL_MS = 4000;

type Turn = Pick<TurnStory, 'count' | 'skipped' | 'payload'>;

/** Members of one ring that pass its token, pause past their leases, and die. */
export class RingClients implements Workload {
  readonly #crowd: Crowd;
  readonly #turns: TurnStory[] = [];

  constructor(crowd: Crowd) {
    this.#crowd = crowd;
    for (const _ of range(crowd.world.random.integer(1, 5))) crowd.start(this.#live());
  }

  onHealed(): void {
    this.#crowd.start(this.#outlastAll());
  }

  checkAtEnd(calmAtMs: number): void {
    this.#crowd.checkService(calmAtMs);
    checkTurns(this.#turns);
  }

  *#newLease(ttlMs: number): Script<string | undefined> {
    const request = { method: 'POST', path: '/leases', body: { ttlMs } };
    return (yield* this.#crowd.send<{ lease: string }>(request)).body.lease;
  }

  *#live(): Script {
    const crowd = this.#crowd;
    const { random } = crowd.world;
    for (; !crowd.isStopping; yield random.duration(10, 500)) {
      const lease = yield* this.#newLease(random.duration(500, MAX_TTL_MS));
      if (lease === undefined) continue;
      while (!crowd.isStopping && random.chance(0.9) && (yield* this.#takeTurn(lease, 400))) {
        yield* crowd.send({ method: 'PUT', path: `/leases/${lease}` });
      }
    }
  }

  /** Returns whether the member may go on. */
  *#takeTurn(lease: string, waitMs: number): Script<boolean> {
    const crowd = this.#crowd;
    const { random } = crowd.world;
    const request = { method: 'POST', path: PATH, body: { lease, waitMs }, waitMs };
    const { answeredAtMs, body, sentAtMs, status } = yield* crowd.send<Turn>(request);
    if (status !== 200) return status !== 410;

    const turn: TurnStory = {
      ...body,
      lease,
      askedAtMs: sentAtMs,
      toldAtMs: answeredAtMs,
      outcome: 'failed',
    };
    this.#turns.push(turn);
    crowd.count(body.skipped > 0 ? 'turns after a death' : 'turns');
    if (random.chance(0.1)) return false;
    yield random.duration(1, random.chance(0.1) ? MAX_TTL_MS : 50);
    const pass = { lease, count: body.count, payload: body.count };
    const { hadNoEffect, success } = yield* crowd.write({ method: 'PUT', path: PATH, body: pass });
    turn.outcome = success ? 'ok' : hadNoEffect ? 'failed' : 'unknown';
    return success !== undefined;
  }

  *#outlastAll(): Script {
    yield 6000;
    const countBefore = this.#turns.length;
    yield* this.#takeTurn((yield* this.#newLease(60_000)) ?? 'none', 3 * MAX_TTL_MS);
    insist(this.#turns.length > countBefore, 'The token was lost.');
  }
}
