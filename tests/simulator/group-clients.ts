import { range } from '../../objects/runtime/roster.ts';
import type { Crowd, Script, Workload } from './crowd.ts';
import { insist } from './violation.ts';

const PATH = '/groups/crew';
const INTERVAL_MS = 400;

/** A timeout that has grown, a node's excuse, a round and a takeover. */
const DETECTION_MS = 20_000;

interface View {
  view: number;
  members: { member: string; incarnation: number; state: string; recommended: boolean }[];
  shards: (string | null)[];
}

/** Workers that join, fall silent, come back and leave, and observers of their group. */
export class GroupClients implements Workload {
  readonly #crowd: Crowd;
  /** By view. */
  readonly #seen = new Map<number, string>();
  /** The latest view that any client has been told of. Incarnations are views too. */
  #latest = 0;
  readonly #ended = new Set<number>();

  constructor(crowd: Crowd) {
    this.#crowd = crowd;
    crowd.start(this.#configure());
    for (const index of range(crowd.world.random.integer(1, 4)))
      crowd.start(this.#work(`${index}`));
    for (const _ of range(2)) crowd.start(this.#observe());
  }

  onHealed(): void {
    this.#crowd.start(this.#checkDetection());
  }

  checkAtEnd(calmAtMs: number): void {
    this.#crowd.checkService(calmAtMs);
  }

  *#configure(): Script {
    const body = this.#crowd.world.random.pick([
      {},
      { detector: 'growing' },
      { detector: 'nfd-e', detectionMs: 1500, mistakeEveryMs: 100_000, jitterMs: 20 },
    ]);
    yield* this.#crowd.write({ method: 'PUT', path: PATH, body });
  }

  *#join(member: string): Script<{ incarnation: number; intervalMs: number } | undefined> {
    const body = { member, intervalMs: INTERVAL_MS };
    const request = { method: 'POST', path: PATH, body };
    const { success } = yield* this.#crowd.write<{ incarnation: number; intervalMs: number }>(
      request,
    );
    this.#latest = Math.max(this.#latest, success?.body.incarnation ?? 0);
    return success?.body;
  }

  *#beat(member: string, incarnation: number): Script {
    yield* this.#crowd.send({ method: 'POST', path: PATH, body: { member, incarnation } });
  }

  *#work(member: string): Script {
    const crowd = this.#crowd;
    const { random } = crowd.world;
    for (let former: number | undefined; !crowd.isStopping; yield random.duration(10, 1000)) {
      const { incarnation } = (yield* this.#join(member)) ?? {};
      if (incarnation === undefined) continue;
      if (former !== undefined) this.#ended.add(former);
      while (!crowd.isStopping && random.chance(0.9)) {
        yield* this.#beat(member, random.chance(0.2) ? (former ?? incarnation) : incarnation);
        yield random.chance(0.1) ? random.duration(1000, 9000) : INTERVAL_MS;
      }
      former = incarnation;
      if (random.chance(0.5)) continue;
      const path = `${PATH}?member=${member}&incarnation=${incarnation}`;
      if ((yield* crowd.write({ method: 'DELETE', path })).success) this.#ended.add(incarnation);
    }
  }

  *#observe(): Script {
    for (; !this.#crowd.isStopping; yield this.#crowd.world.random.duration(10, 500))
      yield* this.#read(500);
  }

  *#read(waitMs: number): Script<View | undefined> {
    const [least, ended] = [this.#latest, new Set(this.#ended)];
    const path = `${PATH}?shards=6&after=${least}&waitMs=${waitMs}`;
    const { body, status } = yield* this.#crowd.send<View>({ method: 'GET', path, waitMs });
    if (status !== 200) return undefined;

    const { members, shards, view } = body;
    const text = JSON.stringify({ members, shards });
    insist(view >= least, 'A view was stale.', body, least);
    insist((this.#seen.get(view) ?? text) === text, 'One view had two sets of members.', body);
    insist(!members.some((one) => ended.has(one.incarnation)), 'A member came back.', body);
    const owners = new Set<string | null>(
      members.filter((one) => one.recommended).map((one) => one.member),
    );
    const isOwned = (owner: string | null): boolean =>
      owners.size === 0 ? owner === null : owners.has(owner);
    insist(shards.every(isOwned), 'A shard had no recommended owner.', body);
    this.#seen.set(view, text);
    this.#latest = Math.max(this.#latest, view);
    for (const { state } of members) this.#crowd.count(`saw a member ${state}`);
    return body;
  }

  /** Every other worker is silent by now. This one is healthy, while a node resets under it. */
  *#checkDetection(): Script {
    const { random, timeline } = this.#crowd.world;
    yield 6000;
    const joined = yield* this.#join('steady');
    insist(joined !== undefined, 'A healed cluster refused a join.');
    for (
      const endMs = timeline.nowMs + DETECTION_MS;
      timeline.nowMs < endMs;
      yield joined.intervalMs
    ) {
      this.#crowd.start(this.#beat('steady', joined.incarnation));
      if (random.chance(0.05)) random.pick(this.#crowd.world.objects).reset();
    }
    const view = yield* this.#read(0);
    const trusted = view?.members.filter(({ state }) => state === 'trusted') ?? [];
    insist(trusted.length <= 1, 'A silent member was trusted.', view);
    const steady = trusted[0] as { mistakeCount?: number } | undefined;
    insist(steady?.mistakeCount === 0, 'A healthy member was suspected.', view);
    yield DETECTION_MS;
  }
}
