import { range } from '../../objects/runtime/roster.ts';
import { DELIVERY_WORDS, deliveryOf } from '../../shared/channels.ts';
import { ChannelAudit, type Reading } from './channel-audit.ts';
import type { Crowd, Script, Timed, Workload } from './crowd.ts';
import { checkOneSequence } from './leaderless-audit.ts';
import type { Random } from './random.ts';
import { Subscriber } from './subscriber.ts';
import { insist } from './violation.ts';

/** Repair backs off while a node is away, so it takes a while to find that it is back. */
const REPAIR_MS = 20_000;

const PREFIXES = ['', ...DELIVERY_WORDS.map((word) => `_${word}/`)];

/** Seeds take the deliveries in turn. */
export function prefixOfSeed(seed: number): string {
  return PREFIXES[seed % PREFIXES.length] ?? '';
}

interface Page {
  id?: string;
  cursor?: string;
  messages?: { id: string; data: unknown }[];
}

/** A client that reads and publishes over HTTP. */
interface Poller {
  reading: Reading;
  cursor?: string;
}

/** Publishers and readers of a few channels, on sockets and over HTTP. */
export class ChannelClients implements Workload {
  readonly #crowd: Crowd;
  readonly #random: Random;
  readonly #audit: ChannelAudit;
  readonly #subscribers: Subscriber[];
  readonly #pollers: Poller[];
  readonly #publishes: (Timed<Page> & { channel: string; hasAfter: boolean })[] = [];
  readonly #maxPauseMs: number;

  constructor(crowd: Crowd) {
    const { random, seed, tuning } = crowd.world;
    const prefixes = [prefixOfSeed(seed), ...random.some(PREFIXES, random.integer(0, 1))];
    const channels = prefixes.flatMap((prefix) => [`${prefix}a`, `${prefix}a`, `${prefix}b`]);
    const audit = new ChannelAudit(tuning.historyMessages);
    this.#crowd = crowd;
    this.#random = random;
    this.#audit = audit;
    this.#maxPauseMs = random.pick([600, 2000]);
    this.#subscribers = range(random.integer(2, 6)).map(
      () => new Subscriber(crowd, audit, random.pick(channels)),
    );
    this.#pollers = range(random.integer(1, 4)).map(() => ({
      reading: audit.newReading(random.pick(channels)),
    }));

    for (const subscriber of this.#subscribers) crowd.start(this.#follow(subscriber));
    for (const poller of this.#pollers) crowd.start(this.#converse(poller));
  }

  onHealed(): void {
    checkOneSequence(this.#crowd.world);
    this.#crowd.start(this.#catchUp());
  }

  checkAtEnd(calmAtMs: number): void {
    checkOneSequence(this.#crowd.world);
    this.#audit.check();
    const isAllUp = this.#crowd.entryNodes.length === this.#crowd.world.referee.size;
    for (const publish of this.#publishes.filter(({ sentAtMs }) => sentAtMs >= calmAtMs)) {
      // A cause may be stored only on a node that is down.
      const needsAll = deliveryOf(publish.channel) === 'causal' && publish.hasAfter;
      insist(
        publish.status === 200 || (needsAll && !isAllUp),
        'A publish was not served.',
        publish,
      );
    }
  }

  *#follow(subscriber: Subscriber): Script {
    const random = this.#random;
    while (!this.#crowd.isStopping) {
      if (!subscriber.isConnected) yield* subscriber.connect();
      else if (random.chance(0.1)) subscriber.disconnect();
      else if (random.chance(0.6)) subscriber.publish(random.duration(1, 4));
      yield random.duration(20, this.#maxPauseMs);
    }
  }

  *#converse(poller: Poller): Script {
    const random = this.#random;
    const { reading } = poller;
    while (!this.#crowd.isStopping) {
      yield random.duration(20, this.#maxPauseMs);
      yield* this.#poll(poller, random.pick([0, 0, 1000]));
      if (random.chance(0.4)) continue;

      const after = random.chance(0.7) ? poller.cursor : undefined;
      const causes = after === undefined ? [] : reading.labels.slice(-8);
      const { cursor, label } = yield* this.#publish(reading.channel, after, causes);
      if (cursor !== undefined && random.chance(0.3)) {
        yield* this.#publish(reading.channel, cursor, [label]);
      }
    }
  }

  /** Returns whether there may be more. */
  *#poll(poller: Poller, waitMs: number): Script<boolean> {
    const { cursor = '', reading } = poller;
    const query = `after=${cursor}&waitMs=${waitMs}&limit=${this.#random.pick([3, 100])}`;
    const path = `/channels/${reading.channel}?${query}`;
    const { answeredAtMs, body, status } = yield* this.#crowd.send<Page>({
      method: 'GET',
      path,
      waitMs,
    });
    if (status >= 500) return true;

    reading.noteNewConnection();
    if (status === 410) reading.noteGap();
    poller.cursor = body.cursor;
    reading.startedAtMs = Math.min(reading.startedAtMs, answeredAtMs);
    this.#audit.take(reading, body.messages ?? []);
    return body.messages?.length !== 0;
  }

  /** With a key, it tries again after a failure, and at times as if the answer was lost. */
  *#publish(
    channel: string,
    after: string | undefined,
    causes: string[],
  ): Script<{ label: string; cursor?: string }> {
    const random = this.#random;
    const { world } = this.#crowd;
    const label = world.uniqueId();
    const sentAtMs = world.timeline.nowMs;
    const publication = this.#audit.newPublication({
      label,
      channel,
      sentAtMs,
      causes,
      mayHaveTwin: true,
    });
    const data = { label, padding: 'é'.repeat(random.duration(1, 500)) };
    const key = random.chance(0.5) ? label : undefined;
    const request = { method: 'POST', path: `/channels/${channel}`, body: { data, after }, key };

    for (let tries = 1; ; tries++) {
      const answer = yield* this.#crowd.send<Page>(request);
      const { body, status } = answer;
      this.#publishes.push({ ...answer, channel, hasAfter: after !== undefined });
      publication.statuses.push(status);
      if (body.id !== undefined) publication.ids.add(body.id);
      const wantsRepeat = key !== undefined && random.chance(status >= 500 ? 0.7 : 0.2);
      if (!wantsRepeat || tries === 3) return { label, cursor: body.cursor };
    }
  }

  /** Nothing more is published, so whatever is missing has to come by repair. */
  *#catchUp(): Script {
    yield REPAIR_MS;
    for (const subscriber of this.#subscribers) {
      if (!subscriber.isConnected) yield* subscriber.connect();
      insist(subscriber.isConnected, 'A subscriber could not resume.', subscriber.channel);
    }
    for (const poller of this.#pollers) while (yield* this.#poll(poller, 0));

    for (const [channel, present] of Map.groupBy(this.#subscribers, (one) => one.channel)) {
      const path = `/presence/${channel}`;
      const { body } = yield* this.#crowd.send<{ members: { id: string }[] }>({
        method: 'GET',
        path,
      });
      yield 3000;
      const expected = new Set(present.map(({ id }) => id));
      const views = [new Set(body.members.map(({ id }) => id)), ...present.map((s) => s.members)];
      const wrong = views.find((view) => view.symmetricDifference(expected).size > 0);
      insist(wrong === undefined, 'Presence is wrong.', [...expected], [...(wrong ?? [])]);
    }
  }
}
