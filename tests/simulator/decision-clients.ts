import { quorumSize } from '../../objects/decisions/ladder.ts';
import { range } from '../../objects/runtime/roster.ts';
import type { Crowd, Script, Timed, Workload } from './crowd.ts';
import { insist } from './violation.ts';

interface Asked extends Timed<{ value?: string }> {
  /** Absent for a read. */
  proposed?: string;
}

/** Rivals that propose and read decisions, and move on to a new one every second or so. */
export class DecisionClients implements Workload {
  readonly #crowd: Crowd;
  /** By path. */
  readonly #matters = new Map<string, { k: number; calls: Asked[] }>();

  constructor(crowd: Crowd) {
    const { random } = crowd.world;
    this.#crowd = crowd;
    const kinds = random.pick([[1], [1], [2], [1, 2, 3]]);
    for (const _ of range(random.integer(2, 8))) crowd.start(this.#live(kinds));
  }

  checkAtEnd(calmAtMs: number): void {
    const { size = 1 } = this.#crowd.world.referee;
    this.#crowd.checkService(calmAtMs);
    for (const { calls, k } of this.#matters.values()) {
      const told = calls.filter(({ status }) => status === 200);
      const values = new Set(told.map(({ body }) => body.value));
      const most = Math.floor(size / quorumSize(size, k));
      insist(values.size <= Math.min(k, most), 'Too many values were decided.', { k }, told);
      this.#crowd.count(`decided ${values.size} values`);

      for (const value of values) {
        const proposal = calls.find(({ proposed }) => proposed === value);
        insist(
          proposal && proposal.status !== 503,
          'A value was decided that nobody offered.',
          value,
        );
      }
      const decidedAtMs = Math.min(...told.map(({ answeredAtMs }) => answeredAtMs));
      const stale = calls.find(({ sentAtMs, status }) => status === 404 && sentAtMs > decidedAtMs);
      insist(k > 1 || stale === undefined, 'A decision was not found.', stale, told);
    }
  }

  *#live(kinds: number[]): Script {
    const { world } = this.#crowd;
    const { random, timeline } = world;
    while (!this.#crowd.isStopping) {
      // Clients set off together, to meet as rivals.
      yield 500 - (timeline.nowMs % 500) + random.duration(1, 100);
      const k = random.pick(kinds);
      const path = `/decisions/${Math.floor(timeline.nowMs / 1000)}?k=${k}`;
      const matter = this.#matters.get(path) ?? { k, calls: [] };
      this.#matters.set(path, matter);

      const proposed = random.chance(0.7) ? world.uniqueId() : undefined;
      const request =
        proposed === undefined ? { method: 'GET' } : { method: 'POST', body: { value: proposed } };
      const node = random.chance(0.7) ? random.pick(this.#crowd.entryNodes) : undefined;
      const answer = yield* this.#crowd.send<Asked['body']>({ ...request, path, node });
      matter.calls.push({ ...answer, proposed });
    }
  }
}
