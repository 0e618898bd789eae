import type { Member } from '../../shared/operations.ts';
import { eventOf } from '../../shared/pusher/events.ts';
import * as pushes from '../../shared/pusher/pushes.ts';
import type { PresenceChange } from '../channels/hub.ts';
import type { Page } from '../channels/page.ts';
import type { Dialect, Interest } from '../sockets/dialect.ts';

/** A frame, and the socket or the member that is not to get it. */
interface Push {
  text: string;
  except?: string;
}

/** A frame is written once, however many sockets it goes to. */
const written = new WeakMap<Page | PresenceChange, Push[]>();

/** A session's news, for one Pusher client. Its pings stand in for syncs, and pongs for echoes. */
export class PusherDialect implements Dialect {
  readonly onExpiry = { code: pushes.CODES.unauthorized, reason: 'The token has expired.' };
  readonly onSlowness = {
    code: pushes.CODES.reconnect,
    reason: 'Too slow: read the frames, and answer each pusher:ping.',
  };
  readonly isEchoNumbered = false;
  readonly #socketId: string;

  constructor(socketId: string) {
    this.#socketId = socketId;
  }

  syncFrame(): string {
    return pushes.PING;
  }

  /** The subscriber has yet to join, and expects to be in the list. */
  firstFrames({ channel, presence }: Interest, members: () => Member[]): string[] {
    const all = presence && [...members().filter(({ id }) => id !== presence.id), presence];
    return [pushes.subscribedFrame(channel, all)];
  }

  pageFrames({ channel }: Interest, page: Page): string[] {
    return framesFor(this.#socketId, page, () => pushesOfPage(channel, page));
  }

  presenceFrames({ presence }: Interest, change: PresenceChange): string[] {
    if (presence === undefined) return [];
    return framesFor(presence.id, change, () => pushesOfChange(change));
  }
}

function framesFor(reader: string, news: Page | PresenceChange, write: () => Push[]): string[] {
  const all = written.get(news) ?? write();
  written.set(news, all);
  return all.filter(({ except }) => except !== reader).map(({ text }) => text);
}

function pushesOfPage(channel: string, { gap, messages }: Page): Push[] {
  const events = messages.map((message) => {
    const { data, event, socket_id, user_id } = eventOf(message.data);
    return { text: pushes.frame(event, data, channel, user_id), except: socket_id };
  });
  if (gap === undefined) return events;
  const loss = `Events of "${channel}" were dropped from its history before they could be sent.`;
  return [{ text: pushes.errorFrame(loss) }, ...events];
}

function pushesOfChange({ channel, joined, left, updated }: PresenceChange): Push[] {
  const added = joined
    .filter(({ id }) => !updated?.has(id))
    .map((member) => ({ text: pushes.memberAddedFrame(channel, member), except: member.id }));
  return [
    ...added,
    ...left.map((member) => ({ text: pushes.memberRemovedFrame(channel, member) })),
  ];
}
