// The frames that a subscription is sent. Channels and watches name the same things differently.
import { encodeChannelCursor, type Positions } from '../../shared/channels.ts';
import { watchedPrefix } from '../../shared/topics.ts';
import { seqOf } from '../broadcast/positions.ts';
import type { PresenceChange } from '../channels/hub.ts';
import { describeMembers } from '../channels/member-table.ts';
import { describePage, type Page } from '../channels/page.ts';

/** A place in a topic, as its subscriber is told it. */
export function describePlace(
  topic: string,
  cursor: Positions,
): { cursor: string } | { revision: number } {
  if (watchedPrefix(topic) !== undefined) return { revision: seqOf(cursor, 0) };
  return { cursor: encodeChannelCursor(topic, cursor) };
}

export function gapFrame(topic: string, cursor: Positions): string {
  return frame('gap', topic, JSON.stringify(describePlace(topic, cursor)).slice(1, -1));
}

export function pageFrame(topic: string, page: Page, eachCursor: boolean | undefined): string {
  if (watchedPrefix(topic) === undefined)
    return frame('messages', topic, describePage(topic, page, eachCursor));
  const events = page.messages.map(({ data }) => data);
  return frame('events', topic, `"events":[${events.join()}],"revision":${seqOf(page.cursor, 0)}`);
}

export function presenceFrame({ channel, joined, left }: PresenceChange): string {
  return frame(
    'presence',
    channel,
    `"joined":${describeMembers(joined)},"left":${describeMembers(left)}`,
  );
}

function frame(op: string, topic: string, fields: string): string {
  const prefix = watchedPrefix(topic);
  const subject = prefix === undefined ? 'channel' : 'prefix';
  return `{"op":"${op}","${subject}":${JSON.stringify(prefix ?? topic)},${fields}}`;
}
