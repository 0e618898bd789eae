import { encodeChannelCursor, type Positions } from '../../shared/channels.ts';
import type { JsonText } from '../../shared/json.ts';
import { covers, includes, latest, past, seqOf } from '../broadcast/positions.ts';
import type { Reader } from '../state/overlay.ts';
import {
  channels,
  emptyChannel,
  firstMessageFrom,
  messagesAfter,
  totalsIn,
  type Channel,
} from './records.ts';

/** A page takes no more messages once it is this large. */
export const PAGE_SIZE = 256 * 1024;

export interface Delivered {
  id: string;
  data: JsonText;
  cursor: Positions;
}

/** What a reader is given next. */
export interface Page {
  /** If history was lost: where the messages start instead. */
  gap?: Positions;
  messages: Delivered[];
  cursor: Positions;
  hasMore: boolean;
}

export interface PageRequest {
  channel: string;
  /** Without it, the page starts at the oldest message kept. */
  after: Positions | undefined;
  limit: number;
}

/** Reads from a history that has everything up to `after`. What came before `oldestMs` is gone. */
export function readPage(state: Reader, request: PageRequest, oldestMs: number): Page {
  const { after, limit } = request;
  const totals = totalsIn(state);
  const channel = channels.get(state, [request.channel]) ?? emptyChannel(request.channel, totals);
  const kept = latest(after ?? [], latest(channel.floor, totals.lost));
  const start = pastExpired(state, channel, kept, oldestMs);
  let cursor = start;
  let size = 0;
  let hasMore = false;
  const messages: Delivered[] = [];

  for (const message of messagesAfter(state, channel, start)) {
    hasMore = messages.length >= limit || size >= PAGE_SIZE;
    if (hasMore) break;
    const isRepeat = message.twins?.some((twin) => includes(cursor, twin));
    cursor = past(cursor, message);
    if (!isRepeat) {
      messages.push({ id: message.id, data: message.data, cursor });
      size += message.size;
    }
  }
  const gap = after === undefined || covers(after, start) ? undefined : start;
  return { gap, messages, cursor: hasMore ? cursor : latest(cursor, totals.heads), hasMore };
}

/** Moves `from` past the messages that came before `oldestMs`. It bisects, as they may be many. */
function pastExpired(
  state: Reader,
  channel: Channel,
  from: Positions,
  oldestMs: number,
): Positions {
  let start = from;
  for (const [source, head] of channel.head.entries()) {
    let high = head;
    for (let seq = seqOf(from, source) + 1; seq <= high;) {
      const message = firstMessageFrom(state, channel.name, { source, seq });
      if (message !== undefined && message.atMs < oldestMs) start = past(start, message);
      else high = seq - 1;
      const low = seqOf(start, source) + 1;
      seq = Math.max(low, Math.floor((low + high) / 2));
    }
  }
  return start;
}

/** The fields `messages` and `cursor`, as JSON without its braces. */
export function describePage(channel: string, page: Page, eachCursor = false): string {
  const cursorField = (cursor: Positions): string =>
    `"cursor":"${encodeChannelCursor(channel, cursor)}"`;
  const messages = page.messages.map(({ cursor, data, id }) => {
    const fields = `"id":${JSON.stringify(id)},"data":${data}`;
    return eachCursor ? `{${fields},${cursorField(cursor)}}` : `{${fields}}`;
  });
  return `"messages":[${messages.join(',')}],${cursorField(page.cursor)}`;
}
