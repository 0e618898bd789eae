import { parseExactly } from '../../shared/json.ts';
import type { Message } from '../api/answers.ts';
import { UNREACHABLE, type Api, type Failure } from '../api/api.ts';
import type { FeedRequest } from './feed.ts';

/** A stalled node keeps its sockets open, so only silence after a ping shows it. */
const PING_MS = 3000;

type Frame =
  | { op: 'messages'; messages: Message[]; cursor: string }
  | { op: 'gap'; cursor: string }
  | { op: 'sync' | 'presence' }
  | { op?: undefined; id: string; status: number; body: { cursor: string; detail: string } };

export function followOverSocket(api: Api, request: FeedRequest): Promise<Failure> {
  const { after, channel, signal } = request;
  const { promise, resolve } = Promise.withResolvers<Failure>();
  const socket = new WebSocket(api.socketUrl);
  const listeners = new AbortController();
  const untilEnd = { signal: listeners.signal };
  const pinger = setInterval(ping, PING_MS);
  let wasHeard = true;

  function send(frame: object): void {
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(frame));
  }

  function end(cause: Failure): void {
    clearInterval(pinger);
    listeners.abort();
    socket.close();
    resolve(cause);
  }

  function ping(): void {
    if (!wasHeard) return end(UNREACHABLE);
    wasHeard = false;
    send({ id: 'ping', op: 'ping' });
  }

  function handle(frame: Frame): void {
    if (frame.op === 'sync') send(frame);
    if (frame.op === 'messages') request.onMessages(frame.messages);
    if (frame.op === 'gap') request.onGap();
    if ('cursor' in frame) request.onCursor(frame.cursor);
    if (frame.op !== undefined || frame.id !== 'subscribe') return;

    const { body, status } = frame;
    if (status !== 200) return end({ ok: false, status, detail: body.detail });
    if (after === undefined) request.onCursor(body.cursor);
    request.onOpen();
  }

  function receive({ data }: MessageEvent<string>): void {
    wasHeard = true;
    for (const frame of [parseExactly(data)].flat()) handle(frame as Frame);
  }

  const subscription = { id: 'subscribe', op: 'subscribe', channel, after };
  socket.addEventListener('open', () => send(subscription), untilEnd);
  socket.addEventListener('message', receive, untilEnd);
  socket.addEventListener('close', () => end(UNREACHABLE), untilEnd);
  signal.addEventListener('abort', () => end(UNREACHABLE), untilEnd);
  return promise;
}
