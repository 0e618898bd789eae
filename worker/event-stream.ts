import { parseExactly } from '../shared/json.ts';

const LIFE_MS = 300_000;
const RETRY_MS = 500;

/** Each beat checks that the node still answers, and that the client is still there. */
const BEAT_MS = 5000;

type Place = { cursor: string } | { revision: number };

type Frame =
  | { op: 'messages'; messages: { id: string; data: unknown; cursor: string }[] }
  | { op: 'events'; events: { revision: number }[] }
  | ({ op: 'gap' } & Place)
  | { op: 'sync' }
  | { op: 'presence' | undefined };

const HEADERS = {
  'Content-Type': 'text/event-stream',
  'Cache-Control': 'no-store, no-transform',
  'X-Content-Type-Options': 'nosniff',
};

/**
 * Serves a subscribed socket as server-sent events. To its node this is one more subscriber, which
 * costs one subrequest and lets the node hibernate. When it ends, the browser resumes by itself.
 */
export function streamEvents(socket: WebSocket, start: Place): Response {
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();
  const encoder = new TextEncoder();
  const endsAtMs = Date.now() + LIFE_MS;
  let hasHeard = true;
  let isOver = false;

  const end = (): void => {
    if (isOver) return;
    isOver = true;
    clearInterval(beat);
    if (socket.readyState === WebSocket.OPEN) socket.close(1000);
    writer.close().catch(() => {});
  };
  const tell = (text: string): void => {
    if (!isOver && socket.readyState === WebSocket.OPEN) socket.send(text);
  };
  /** `onTaken` runs once the client has taken the text, which makes the echo of a sync honest. */
  const write = (text: string, onTaken?: () => void): void => {
    if (!isOver) writer.write(encoder.encode(text)).then(onTaken, end);
  };
  const beat = setInterval(() => {
    if (!hasHeard || Date.now() >= endsAtMs) return end();
    hasHeard = false;
    tell('{"id":0,"op":"ping"}');
    write(':\n\n');
  }, BEAT_MS);

  socket.addEventListener('message', ({ data }) => {
    const text = data as string;
    const frame = parseExactly(text) as Frame;
    hasHeard = true;
    if (frame.op === 'sync') write(':\n\n', () => tell(text));
    if (frame.op === 'gap') write(`event: gap\n${eventOf(idOf(frame), frame)}`);
    if (frame.op === 'events') write(frame.events.map(changeEventOf).join(''));
    if (frame.op === 'messages') {
      write(frame.messages.map(({ cursor, ...message }) => eventOf(cursor, message)).join(''));
    }
  });
  socket.addEventListener('close', end);
  socket.addEventListener('error', end);
  socket.accept();

  // An id with no data is no event. It gives the browser a cursor before the first message does.
  write(`retry: ${RETRY_MS}\nid: ${idOf(start)}\n\n`);
  return new Response(readable, { headers: HEADERS });
}

/** JSON has no line break, so no user's text can end the field. */
function eventOf(id: string | undefined, data: object): string {
  return `${id === undefined ? '' : `id: ${id}\n`}data: ${JSON.stringify(data)}\n\n`;
}

/** Only the last change of a revision has an id, so that resuming never skips the rest of one. */
function changeEventOf(
  change: { revision: number },
  index: number,
  all: { revision: number }[],
): string {
  const isLast = all[index + 1]?.revision !== change.revision;
  return eventOf(isLast ? idOf(change) : undefined, change);
}

function idOf(place: Place): string {
  return 'cursor' in place ? place.cursor : `${place.revision}`;
}
