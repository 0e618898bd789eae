import { encodeChannelCursor, type Positions } from '../../shared/channels.ts';
import type { JsonText } from '../../shared/json.ts';
import { covers, includes, latest, past } from '../broadcast/positions.ts';
import type { Reader } from '../state/overlay.ts';
import { channels, emptyChannel, messagesAfter, totalsIn } from './records.ts';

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
  const floor = channel.lastAtMs < oldestMs ? channel.head : channel.floor;
  let start = latest(after ?? [], latest(floor, totals.lost));
  let cursor = start;
  let size = 0;
  let hasMore = false;
  const messages: Delivered[] = [];

  for (const message of messagesAfter(state, channel, start)) {
    hasMore = messages.length >= limit || size >= PAGE_SIZE;
    if (hasMore) break;
    const isRepeat = message.twins?.some((twin) => includes(cursor, twin));
    cursor = past(cursor, message);
    if (messages.length === 0 && message.atMs < oldestMs) {
      start = cursor;
    } else if (!isRepeat) {
      messages.push({ id: message.id, data: message.data, cursor });
      size += message.size;
    }
  }
  const gap = after === undefined || covers(after, start) ? undefined : start;
  return { gap, messages, cursor: hasMore ? cursor : latest(cursor, totals.heads), hasMore };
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
