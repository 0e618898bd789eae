import { deliveryOf } from '../../shared/channels.ts';
import { parseExactly } from '../../shared/json.ts';
import { repeat } from '../activity.ts';
import { isPassing, type Api } from '../api/api.ts';
import { byId, setText } from '../dom.ts';
import { followOverEvents } from './event-feed.ts';
import type { Feed } from './feed.ts';
import { MessageLog } from './message-log.ts';
import { followOverSocket } from './socket-feed.ts';

const RECONNECT_MS = 1000;

/** Connecting creates the namespace, so the console waits until it is asked to follow. */
export function startConsole(api: Api): void {
  const name = byId('channel', HTMLInputElement);
  const message = byId('message', HTMLInputElement);
  const note = byId('channel-note', HTMLElement);
  const publishError = byId('publish-error', HTMLElement);
  const log = new MessageLog();
  // A browser can give a socket its token only in the URL, where logs and proxies would see it.
  const feed: Feed = api.hasToken ? followOverEvents : followOverSocket;
  let followed: { channel: string; cursor?: string } | undefined;

  const reconnect = repeat(RECONNECT_MS, async (signal) => {
    const place = followed;
    if (place === undefined) return;
    const cause = await feed(api, {
      channel: place.channel,
      after: place.cursor,
      signal,
      onOpen() {
        setText(note, `Following, with ${deliveryOf(place.channel)} delivery.`);
        allowPublishing(true);
      },
      onCursor: (cursor) => (place.cursor = cursor),
      onMessages: (messages) => log.add(messages),
      onGap: () => log.addGap(),
    });
    if (followed !== place) return;
    if (isPassing(cause)) setText(note, 'Reconnecting…');
    else follow(undefined, cause.detail);
  });

  function allowPublishing(isAllowed: boolean): void {
    message.disabled = !isAllowed;
    byId('publish', HTMLButtonElement).disabled = !isAllowed;
  }

  function follow(channel: string | undefined, remark: string): void {
    followed = channel === undefined ? undefined : { channel };
    if (followed !== undefined) log.clear();
    name.readOnly = followed !== undefined;
    setText(byId('follow', HTMLButtonElement), followed === undefined ? 'Follow' : 'Stop');
    setText(note, remark);
    setText(publishError, '');
    allowPublishing(false);
    reconnect();
  }

  async function publish(channel: string): Promise<void> {
    const text = message.value;
    message.value = '';
    const body = { data: asJsonOrText(text) };
    const result = await api.call('POST', `/channels/${encodeURIComponent(channel)}`, { body });
    setText(publishError, result.ok ? '' : result.detail);
    if (!result.ok && message.value === '') message.value = text;
  }

  byId('follow-form', HTMLFormElement).addEventListener('submit', (event) => {
    event.preventDefault();
    if (followed === undefined) follow(name.value.toWellFormed(), 'Connecting…');
    else follow(undefined, 'Stopped.');
  });
  byId('publish-form', HTMLFormElement).addEventListener('submit', (event) => {
    event.preventDefault();
    if (followed !== undefined) void publish(followed.channel);
  });
}

function asJsonOrText(text: string): unknown {
  try {
    return parseExactly(text);
  } catch {
    return text;
  }
}
