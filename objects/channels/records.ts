import type { Positions } from '../../shared/channels.ts';
import type { JsonText } from '../../shared/json.ts';
import { inOrder, seqOf, type Place } from '../broadcast/positions.ts';
import { startingAt } from '../state/keys.ts';
import type { Reader } from '../state/overlay.ts';
import { Table } from '../state/table.ts';

export interface Once {
  /** Of the request, if it came with an idempotency key. */
  fingerprint?: string;
  keepUntilMs: number;
}

/** A message before it has a place. */
export interface Draft {
  id: string;
  data: JsonText;
  /** Present if the same message may be sent again: with a key, or by the gateway. */
  once?: Once;
}

export interface Message extends Draft, Place {
  channel: string;
  size: number;
  needs?: Positions;
}

export interface StoredMessage extends Message {
  /** Its rank among all that this history has taken in. */
  order: number;
  atMs: number;
  /** Other copies of it. Two nodes can each take the same publish, unaware of one another. */
  twins?: Place[];
}

export interface Channel {
  name: string;
  /** Its messages are those past `floor`, up to `head`. */
  floor: Positions;
  head: Positions;
  count: number;
  bytes: number;
  lastAtMs: number;
}

/** A source numbers its messages across channels, so one vector says how far a node has come. */
export interface Totals {
  heads: Positions;
  order: number;
  bytes: number;
  channelCount: number;
  /** The highest floor of any channel. */
  dropped: Positions;
  /** The highest floor of the channels that no longer have a record. New records start from it. */
  forgotten: Positions;
  /** A floor for all channels, when a repair could not tell which had lost messages. */
  lost: Positions;
}

export interface Publication extends Once {
  channel: string;
  copies: Place[];
  cursor: Positions;
}

export const totals = new Table<[], Totals>('totals');
export const channels = new Table<[name: string], Channel>('channel');
export const messages = new Table<[channel: string, source: number, seq: number], StoredMessage>(
  'message',
);
export const publications = new Table<[id: string], Publication>('publication');

export const NO_TOTALS: Totals = {
  heads: [],
  order: 0,
  bytes: 0,
  channelCount: 0,
  dropped: [],
  forgotten: [],
  lost: [],
};

export function totalsIn(state: Reader): Totals {
  return totals.get(state, []) ?? { ...NO_TOTALS };
}

export function emptyChannel(name: string, { forgotten }: Totals): Channel {
  return { name, floor: forgotten, head: forgotten, count: 0, bytes: 0, lastAtMs: 0 };
}

/** The channel's messages past `after`, in the order in which they were taken in. */
export function messagesAfter(
  state: Reader,
  { head, name }: Channel,
  after: Positions,
): Generator<StoredMessage, void> {
  const sequences = head.flatMap((seq, source) => {
    if (seq <= seqOf(after, source)) return [];
    const from = messages.key([name, source, seqOf(after, source) + 1]);
    return [messages.scan(state, startingAt(from, messages.under(name, source)))];
  });
  return inOrder(sequences);
}

export function firstMessageFrom(
  state: Reader,
  channel: string,
  { seq, source }: Place,
): StoredMessage | undefined {
  const from = messages.key([channel, source, seq]);
  return messages.first(state, startingAt(from, messages.under(channel, source)));
}
