import { problem, successWith, type Answer } from '../../shared/answer.ts';
import { deliveryOf, encodeChannelCursor } from '../../shared/channels.ts';
import type { Delivery, Positions } from '../../shared/channels.ts';
import type { JsonText } from '../../shared/json.ts';
import type { CoordinationOperation, OperationOf } from '../../shared/operations.ts';
import { watchedPrefix } from '../../shared/topics.ts';
import { Repair } from '../broadcast/repair.ts';
import { WatchSource } from '../keys/watch-source.ts';
import type { Call } from '../lane/call.ts';
import type { Lane, LaneParts } from '../lane/lane.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import { required } from '../runtime/assert.ts';
import type { Clock } from '../runtime/host.ts';
import { BestEffort } from './best-effort.ts';
import type { Attempt, Feed, Source } from './feed.ts';
import { Hub, type Subscriber } from './hub.ts';
import { Leaderless } from './leaderless.ts';
import { Occupancy } from './occupancy.ts';
import { Ordered, type CallLane } from './ordered.ts';
import { describePage, type Page } from './page.ts';
import { Presence } from './presence.ts';
import type { Draft } from './records.ts';
import { Reliable } from './reliable.ts';
import { StreamLanes } from './stream-lanes.ts';
import { Waits } from './waits.ts';

/** One node's channels: a feed for each delivery, watches, the subscribers, and presence. */
export class Channels {
  readonly hub: Hub;
  readonly presence: Presence;
  readonly occupancy: Occupancy;
  readonly streams: StreamLanes;
  readonly watches: WatchSource;
  readonly repair: Repair;
  readonly #clock: Clock;
  readonly #feeds: Record<Delivery, Feed>;

  constructor(shared: LaneParts, lane: Lane<CoordinationOperation>, callLane: CallLane) {
    const { activity, host, peers } = shared;
    const hub = new Hub(host, (request) => this.sourceOf(request.channel).read(request));
    const repair = new Repair({ ...shared, network: peers });
    const waits = new Waits(host);
    const onActive = (): void => activity.extend();
    const parts = { ...shared, clock: host, network: peers, hub, repair, waits, onActive };
    this.hub = hub;
    this.repair = repair;
    this.presence = new Presence(parts);
    this.occupancy = new Occupancy({ ...parts, presence: this.presence });
    this.streams = new StreamLanes(parts);
    this.watches = new WatchSource({ ...parts, lane, callLane });
    this.#clock = host;
    this.#feeds = {
      ordered: new Ordered({ ...parts, streams: this.streams, callLane }),
      reliable: new Reliable(parts, 'reliable'),
      causal: new Reliable(parts, 'causal'),
      leaderless: new Leaderless({ ...parts, lane, callLane }),
      'best-effort': new BestEffort(parts),
    };
  }

  feedOf(channel: string): Feed {
    return this.#feeds[deliveryOf(channel)];
  }

  sourceOf(topic: string): Source {
    return watchedPrefix(topic) === undefined ? this.feedOf(topic) : this.watches;
  }

  runRound(): void {
    this.watches.runRound();
    this.streams.runRound();
    this.presence.runRound();
  }

  publish(call: Call<OperationOf<'channel.publish'>>, onAnswer: (answer: Answer) => void): void {
    const { after, data, name: channel } = call.operation;
    // The gateway may send the same call to another node.
    const draft = draftOf(data, call, { keepUntilMs: call.expiresAtMs });
    this.feedOf(channel).publish({ channel, drafts: [draft], after }, call, ([answer]) => {
      onAnswer(required(answer, 'a draft is answered'));
    });
  }

  /** Readies this node for a subscriber, and says where its delivery starts. */
  start(
    { after, channel }: { channel: string; after?: Positions },
    attempt: Attempt,
    onDone: (result: { cursor: Positions } | { refusal: Answer }) => void,
  ): void {
    const source = this.sourceOf(channel);
    source.prepare(channel, after ?? [], attempt, (refusal) => {
      onDone(refusal === undefined ? { cursor: after ?? source.head(channel) } : { refusal });
    });
  }

  read(call: Call<OperationOf<'channel.read'>>, onAnswer: (answer: Answer) => void): void {
    const { after, limit, name: channel } = call.operation;
    const waitEndsAtMs = this.#clock.now() - call.elapsedMs + call.waitMs;
    const feed = this.feedOf(channel);
    // The feed's bounds are those of a call that does not wait.
    const attempt = { ...call, elapsedMs: Math.max(0, call.elapsedMs - call.waitMs) };
    const expiresAtMs = Math.min(call.expiresAtMs, call.expiresAtMs - call.waitMs + call.elapsedMs);
    feed.prepare(channel, after ?? [], { ...attempt, expiresAtMs }, (refusal) => {
      if (refusal !== undefined) return onAnswer(refusal);
      const page = feed.read({ channel, after, limit });
      const hasNews = page.messages.length > 0 || page.gap !== undefined;
      if (hasNews || this.#clock.now() >= waitEndsAtMs) return onAnswer(answerWith(channel, page));
      this.#awaitPage({ channel, limit, cursor: page.cursor }, waitEndsAtMs, onAnswer);
    });
  }

  #awaitPage(
    reader: Pick<Subscriber, 'channel' | 'limit' | 'cursor'>,
    untilMs: number,
    onAnswer: (answer: Answer) => void,
  ): void {
    const take = (page: Page): void => {
      cancelTimer();
      this.hub.remove(subscriber);
      const messages = page.messages.slice(0, reader.limit);
      const cursor = messages.at(-1)?.cursor ?? page.cursor;
      onAnswer(answerWith(reader.channel, { ...page, messages, cursor }));
    };
    const subscriber: Subscriber = { ...reader, isPaused: false, hasMissed: false, take };
    const cancelTimer = this.#clock.after(untilMs - this.#clock.now(), () => {
      take({ messages: [], cursor: subscriber.cursor, hasMore: false });
    });
    this.hub.add(subscriber);
  }
}

/** With a key, a message's id comes from the key, so that it is the same on whichever node. */
export function draftOf(
  data: JsonText,
  { expiresAtMs, id, key }: Pick<Call, 'id' | 'key' | 'expiresAtMs'>,
  onceWithoutKey?: Draft['once'],
): Draft {
  if (key === undefined) return { id, data, once: onceWithoutKey };
  const once = { fingerprint: key.fingerprint, keepUntilMs: expiresAtMs + KEY_LIFETIME_MS };
  return { id: key.id, data, once };
}

export function answerWith(channel: string, page: Page): Answer {
  if (page.gap === undefined) return successWith(`{${describePage(channel, page)}}`);
  const detail = 'Messages after this cursor have been dropped. The oldest kept follow "cursor".';
  return problem('history_lost', detail, { cursor: encodeChannelCursor(channel, page.gap) });
}
