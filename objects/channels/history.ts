import { problem, success, type Answer } from '../../shared/answer.ts';
import { encodeChannelCursor, type Positions } from '../../shared/channels.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Settings } from '../../shared/settings.ts';
import { utf8Length } from '../../shared/text.ts';
import { includes, latest, past } from '../broadcast/positions.ts';
import { keyReused } from '../lane/once.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import { sweepSome } from '../lane/sweeper.ts';
import { required } from '../runtime/assert.ts';
import type { Writer } from '../state/overlay.ts';
import { channels, emptyChannel, messages, messagesAfter, publications } from './records.ts';
import { totals, totalsIn, type Channel, type Draft, type Message } from './records.ts';
import type { Once, Publication, StoredMessage, Totals } from './records.ts';

/** What a message counts for, beyond its data and its channel's name. */
const MESSAGE_OVERHEAD = 128;

/** An empty channel's record is what tells a quiet channel from one that has lost history. */
const EMPTY_CHANNEL_LIFE_MS = 30 * 86_400_000;

const APPENDS_PER_TIDYING = 16;
const CHANNELS_PER_TIDYING = 4;
const DROPS_PER_TIDIED_CHANNEL = 64;

export type Retention = Pick<Settings, 'historyMessages' | 'historyBytes' | 'historyMs'>;

export interface HistoryParts {
  state: Writer;
  nowMs: number;
  retention: Retention;
  /** For all channels together. */
  maxBytes: number;
  onDropped?: (message: StoredMessage) => void;
  /** A twin that was published at this time or later may still come, however late it is now. */
  twinsSinceMs?: () => number;
}

export function sizeOf(channel: string, { data }: Draft): number {
  return MESSAGE_OVERHEAD + utf8Length(channel) + utf8Length(data);
}

export function published(channel: string, id: string, cursor: Positions): Answer {
  return success({ id, cursor: encodeChannelCursor(channel, cursor) });
}

/** Judged by the two messages alone, because nodes sweep their records at different times. */
function isSamePublish(a: Once, b: Once): boolean {
  return (
    a.fingerprint === b.fingerprint && Math.abs(a.keepUntilMs - b.keepUntilMs) <= KEY_LIFETIME_MS
  );
}

/** One round of changes to the stored messages of many channels. `save` ends it. */
export class History {
  readonly totals: Totals;
  readonly #parts: HistoryParts;
  readonly #state: Writer;
  readonly #orderAtStart: number;
  #isFull = false;

  constructor(parts: HistoryParts) {
    this.#parts = parts;
    this.#state = parts.state;
    this.totals = totalsIn(parts.state);
    this.#orderAtStart = this.totals.order;
  }

  /** The answer for a draft that is not to be appended, because it is a repeat or has no room. */
  screen(name: string, { id, once }: Draft): Answer | undefined {
    const earlier = once && publications.get(this.#state, [id]);
    if (earlier !== undefined && earlier.keepUntilMs >= this.#parts.nowMs) {
      return earlier.fingerprint === once?.fingerprint
        ? published(name, id, earlier.cursor)
        : keyReused();
    }
    const channel = channels.get(this.#state, [name]);
    const { bytes, channelCount } = this.totals;
    const hasNoRoom = bytes >= this.#parts.maxBytes && !this.#isAtItsLimit(channel);
    if (!hasNoRoom && (channel !== undefined || channelCount < LIMITS.channelsPerHistory)) {
      return undefined;
    }
    this.#isFull = true;
    return problem('overloaded', "The namespace's channels hold as much history as they may.");
  }

  /** Returns the publisher's cursor. */
  append(message: Message): Positions {
    const { nowMs } = this.#parts;
    const { channel: name, seq, source } = message;
    const channel = this.#channel(name);
    this.totals.heads = past(this.totals.heads, message);
    // A repair has already told that it was dropped.
    if (includes(channel.floor, message)) return this.totals.heads;

    const { cursor, twins } = this.#notePublication(message);
    const order = ++this.totals.order;
    messages.put(this.#state, [name, source, seq], { ...message, order, atMs: nowMs, twins });
    channel.head = past(channel.head, message);
    channel.lastAtMs = nowMs;
    this.#count(channel, 1, message.size);

    // Twice what was added, so that a lowered setting is reached in steps of bounded size.
    const leastBytes = channel.bytes - 2 * message.size;
    this.#dropWhile(channel, () => this.#isOverItsLimit(channel) && channel.bytes > leastBytes);
    channels.put(this.#state, [name], channel);
    return cursor;
  }

  /** Takes in that another node has dropped these messages before this one had them all. */
  raiseFloor(name: string, floor: Positions): void {
    const channel = this.#channel(name);
    const isStale = (message: StoredMessage): boolean => includes(floor, message);
    for (const message of messagesAfter(this.#state, channel, channel.floor)
      .filter(isStale)
      .toArray()) {
      this.#drop(channel, message);
    }
    channel.floor = latest(channel.floor, floor);
    channel.head = latest(channel.head, floor);
    channel.lastAtMs ||= this.#parts.nowMs;
    this.totals.dropped = latest(this.totals.dropped, floor);
    channels.put(this.#state, [name], channel);
  }

  save(): void {
    const turnOf = (order: number): number => Math.floor(order / APPENDS_PER_TIDYING);
    const turns = turnOf(this.totals.order) - turnOf(this.#orderAtStart);
    if (turns > 0 || this.#isFull) this.#tidy(Math.max(1, turns));
    const isChanged = JSON.stringify(this.totals) !== JSON.stringify(totalsIn(this.#state));
    if (isChanged) totals.put(this.#state, [], this.totals);
  }

  #channel(name: string): Channel {
    const channel = channels.get(this.#state, [name]);
    if (channel !== undefined) return channel;
    const created = emptyChannel(name, this.totals);
    this.totals.channelCount++;
    channels.put(this.#state, [name], created);
    return created;
  }

  #notePublication(message: Message): { cursor: Positions; twins?: Publication['copies'] } {
    const { channel, id, once, seq, source } = message;
    if (once === undefined) return { cursor: this.totals.heads };
    const known = publications.get(this.#state, [id]);
    const earlier = known !== undefined && isSamePublish(known, once) ? known : undefined;
    // The key has been used again since, and its record is that use's.
    if (known !== earlier && (known?.keepUntilMs ?? 0) > once.keepUntilMs)
      return { cursor: this.totals.heads };

    const { copies = [], cursor = this.totals.heads } = earlier ?? {};
    for (const copy of copies) {
      const twin = messages.get(this.#state, [channel, copy.source, copy.seq]);
      if (twin === undefined || copy.source === source) continue;
      twin.twins = [...(twin.twins ?? []), { source, seq }];
      messages.put(this.#state, [channel, copy.source, copy.seq], twin);
    }
    // A source's later copies are always read after its first, so the list is no longer than n.
    const isNewSource = copies.every((copy) => copy.source !== source);
    const all = isNewSource ? [...copies, { source, seq }] : copies;
    publications.put(this.#state, [id], { ...once, channel, copies: all, cursor });
    return { cursor, twins: earlier?.copies };
  }

  #isOverItsLimit({ bytes, count }: Channel): boolean {
    const { historyBytes, historyMessages } = this.#parts.retention;
    return count > historyMessages || bytes > historyBytes;
  }

  /** Whether a new message would push old ones out, and so take no more room. */
  #isAtItsLimit(channel: Channel | undefined): boolean {
    if (channel === undefined) return false;
    const { bytes, count } = channel;
    return this.#isOverItsLimit({
      ...channel,
      count: count + 1,
      bytes: bytes + LIMITS.messageBytes,
    });
  }

  #dropWhile(channel: Channel, isDue: (oldest: () => StoredMessage) => boolean): void {
    const oldest = (): StoredMessage => {
      const [message] = messagesAfter(this.#state, channel, channel.floor);
      return required(message, 'a channel has the messages that it counts');
    };
    while (channel.count > 0 && isDue(oldest)) this.#drop(channel, oldest());
  }

  #drop(channel: Channel, message: StoredMessage): void {
    messages.delete(this.#state, [channel.name, message.source, message.seq]);
    channel.floor = past(channel.floor, message);
    this.totals.dropped = past(this.totals.dropped, message);
    this.#count(channel, -1, -message.size);
    this.#parts.onDropped?.(message);
  }

  #count(channel: Channel, count: number, bytes: number): void {
    channel.count += count;
    channel.bytes += bytes;
    this.totals.bytes += bytes;
  }

  /** Reads skip old messages by themselves. This frees their room, with no alarm. */
  #tidy(turns: number): void {
    const state = this.#state;
    sweepSome(state, channels.under(), CHANNELS_PER_TIDYING, (record) =>
      this.#tidyChannel(record as Channel),
    );
    const keptSinceMs = Math.min(this.#parts.nowMs, this.#parts.twinsSinceMs?.() ?? Infinity);
    sweepSome(state, publications.under(), 2 * APPENDS_PER_TIDYING * turns, (record) => {
      const { channel: name, copies, keepUntilMs } = record as Publication;
      if (keepUntilMs >= keptSinceMs) return false;
      // While a copy can be read, a twin that comes late has to be recognised.
      const floor = channels.get(state, [name])?.floor;
      return floor === undefined || copies.every((copy) => includes(floor, copy));
    });
  }

  /** Returns whether the channel is to be forgotten. */
  #tidyChannel(channel: Channel): boolean {
    const { nowMs, retention } = this.#parts;
    const countBefore = channel.count;
    this.#dropWhile(channel, (oldest) => {
      const hasBudget = countBefore - channel.count < DROPS_PER_TIDIED_CHANNEL;
      return hasBudget && oldest().atMs + retention.historyMs < nowMs;
    });
    const isCrowded = this.totals.channelCount > LIMITS.channelsPerHistory / 2;
    if (channel.count === 0 && (isCrowded || channel.lastAtMs + EMPTY_CHANNEL_LIFE_MS < nowMs)) {
      this.totals.forgotten = latest(this.totals.forgotten, channel.floor);
      this.totals.channelCount--;
      return true;
    }
    if (channel.count < countBefore) channels.put(this.#state, [channel.name], channel);
    return false;
  }
}
