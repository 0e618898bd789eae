import { deliveryOf, type Positions } from '../../shared/channels.ts';
import type { Member } from '../../shared/operations.ts';
import { watchedPrefix } from '../../shared/topics.ts';
import { includes, past, type Place } from '../broadcast/positions.ts';
import type { Clock } from '../runtime/host.ts';
import { PAGE_SIZE, type Delivered, type Page, type PageRequest } from './page.ts';

/** A frame costs far more than a message in it. So soon after many frames, news waits for more. */
const FRAMES_PER_MS_OF_DELAY = 8;
const MAX_DELAY_MS = 10;
const BUSY_MS = 100;

/** Somebody on this node who follows a channel: a socket's subscription, or a waiting read. */
export interface Subscriber {
  readonly channel: string;
  readonly limit: number;
  readonly isPaused: boolean;
  cursor: Positions;
  /** It was paused while messages passed that are not stored. */
  hasMissed: boolean;
  /** Subscribers who stand at the same cursor are given the same object. */
  take(page: Page): void;
  /** Its cursor has moved past things that are not for it. */
  onSkipped?(): void;
  onPresence?(change: PresenceChange): void;
}

export type Unstored = Omit<Delivered, 'cursor'> & Place & { size: number };

export interface PresenceChange {
  channel: string;
  joined: Member[];
  left: Member[];
  /** The ids in `joined` that were there before, with other data. */
  updated?: Set<string>;
}

/**
 * Gives messages to this node's subscribers. It keeps a cursor for each and no queue, so a slow one
 * costs no memory, and goes on from the history. Subscribers who stand together share one read.
 */
export class Hub {
  /** The topics with subscribers that are watches. */
  readonly watchTopics = new Set<string>();
  readonly #clock: Clock;
  readonly #read: (request: PageRequest) => Page;
  readonly #subscribers = new Map<string, Set<Subscriber>>();
  /** The channels that have news, each with its messages if they are not stored. */
  #news = new Map<string, Unstored[]>();
  #unstoredSize = 0;
  #isFlushDue = false;
  #lastFlush = { atMs: 0, frameCount: 0 };

  constructor(clock: Clock, read: (request: PageRequest) => Page) {
    this.#clock = clock;
    this.#read = read;
  }

  topics(): MapIterator<string> {
    return this.#subscribers.keys();
  }

  countOf(topic: string): number {
    return this.#subscribers.get(topic)?.size ?? 0;
  }

  add(subscriber: Subscriber): void {
    const { channel } = subscriber;
    // Those messages came before the subscriber did.
    if (this.#news.get(channel)?.length) this.#flush();
    const others = this.#subscribers.get(channel) ?? new Set();
    this.#subscribers.set(channel, others.add(subscriber));
    if (watchedPrefix(channel) !== undefined) this.watchTopics.add(channel);
    this.notify(channel);
  }

  remove(subscriber: Subscriber): void {
    const others = this.#subscribers.get(subscriber.channel);
    others?.delete(subscriber);
    if (others?.size !== 0) return;
    this.#subscribers.delete(subscriber.channel);
    this.watchTopics.delete(subscriber.channel);
  }

  /** Has the channel's subscribers brought up to date, after whatever else is ready to run. */
  notify(channel: string): void {
    if (!this.#subscribers.has(channel) || this.#news.has(channel)) return;
    this.#news.set(channel, []);
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    const { atMs, frameCount } = this.#lastFlush;
    const isBusy = this.#clock.now() - atMs < BUSY_MS;
    const delayMs = Math.min(MAX_DELAY_MS, Math.floor(frameCount / FRAMES_PER_MS_OF_DELAY));
    this.#clock.after(isBusy ? delayMs : 0, () => {
      this.#isFlushDue = false;
      this.#flush();
    });
  }

  notifyAll(): void {
    for (const channel of this.#subscribers.keys()) this.notify(channel);
  }

  /** For a message that is not stored. */
  offer(channel: string, message: Unstored): void {
    this.notify(channel);
    if (this.#news.get(channel)?.push(message) !== undefined) this.#unstoredSize += message.size;
    if (this.#unstoredSize >= PAGE_SIZE) this.#flush();
  }

  announce(change: PresenceChange): void {
    for (const subscriber of this.#subscribers.get(change.channel) ?? [])
      subscriber.onPresence?.(change);
  }

  #flush(): void {
    const news = this.#news;
    this.#news = new Map();
    this.#unstoredSize = 0;
    let frameCount = 0;
    for (const [channel, messages] of news) {
      const subscribers = [...(this.#subscribers.get(channel) ?? [])];
      this.#give(channel, subscribers, messages);
      frameCount += subscribers.length;
    }
    this.#lastFlush = { atMs: this.#clock.now(), frameCount };
  }

  #give(channel: string, subscribers: Subscriber[], unstored: Unstored[]): void {
    const isStored = deliveryOf(channel) !== 'best-effort';
    const pages = new Map<string, Page>();
    for (const subscriber of subscribers) {
      if (subscriber.isPaused) {
        subscriber.hasMissed ||= unstored.length > 0;
        continue;
      }
      const { cursor: after, hasMissed, limit } = subscriber;
      const standing = `${limit} ${after.join()}`;
      const page =
        pages.get(standing) ??
        (isStored ? this.#read({ channel, after, limit }) : pageOf(unstored, after));
      pages.set(standing, page);

      if (page.hasMore) this.notify(channel);
      subscriber.cursor = page.cursor;
      subscriber.hasMissed = false;
      if (hasMissed && !isStored) subscriber.take({ ...page, gap: after });
      else if (page.messages.length > 0 || page.gap !== undefined) subscriber.take(page);
      else subscriber.onSkipped?.();
    }
  }
}

/** A reader who has come from another node may have had some of these there. */
function pageOf(unstored: Unstored[], after: Positions): Page {
  let cursor = after;
  const messages = unstored
    .filter((message) => !includes(after, message))
    .map((message) => ({ ...message, cursor: (cursor = past(cursor, message)) }));
  return { messages, cursor, hasMore: false };
}
