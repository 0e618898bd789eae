import type { Subscribe } from '../../shared/api/frames.ts';
import type { Positions } from '../../shared/channels.ts';
import { LIMITS } from '../../shared/limits.ts';
import { watchedPrefix } from '../../shared/topics.ts';
import type { PresenceChange, Subscriber } from '../channels/hub.ts';
import type { Page } from '../channels/page.ts';
import type { Dialect, Interest } from './dialect.ts';

export interface SubscriptionState extends Interest {
  cursor: Positions;
  hasMissed?: boolean;
}

/** Roughly the bytes that it takes, in memory and when saved. */
export function sizeOfSubscription(state: SubscriptionState | Subscribe): number {
  return 256 + JSON.stringify(state).length;
}

export interface Outlet {
  readonly isPaused: boolean;
  readonly dialect: Dialect;
  send(text: string): void;
  saveSoon(): void;
}

/** One socket's interest in one topic. */
export class Subscription implements Subscriber {
  readonly channel: string;
  readonly limit = LIMITS.pageSize;
  readonly presence: Subscribe['presence'];
  readonly size: number;
  cursor: Positions;
  hasMissed: boolean;
  readonly eachCursor: boolean | undefined;
  readonly #outlet: Outlet;

  constructor(outlet: Outlet, state: SubscriptionState) {
    this.channel = state.channel;
    this.presence = state.presence;
    this.size = sizeOfSubscription(state);
    this.cursor = state.cursor;
    this.hasMissed = state.hasMissed ?? false;
    this.eachCursor = state.eachCursor;
    this.#outlet = outlet;
  }

  get isPaused(): boolean {
    return this.#outlet.isPaused;
  }

  get state(): SubscriptionState {
    const { channel, cursor, presence } = this;
    // A paused subscriber can miss a message at any time after its state was saved.
    const hasMissed = this.hasMissed || this.isPaused || undefined;
    return { channel, cursor, presence, hasMissed, eachCursor: this.eachCursor };
  }

  take(page: Page): void {
    for (const frame of this.#outlet.dialect.pageFrames(this, page)) this.#outlet.send(frame);
  }

  /** All keys share one history, so a watch that woke with an old revision would meet a gap. */
  onSkipped(): void {
    if (watchedPrefix(this.channel) !== undefined) this.#outlet.saveSoon();
  }

  onPresence(change: PresenceChange): void {
    for (const frame of this.#outlet.dialect.presenceFrames(this, change)) this.#outlet.send(frame);
  }
}
