import { parseExactly } from '../../shared/json.ts';
import type { Message } from '../api/answers.ts';
import { UNREACHABLE, type Api, type Failure } from '../api/api.ts';
import type { FeedRequest } from './feed.ts';

/** Server-sent events through `fetch`, which unlike `EventSource` can send a header. */
export async function followOverEvents(api: Api, request: FeedRequest): Promise<Failure> {
  const { after, channel, signal } = request;
  const query = after === undefined ? '' : `?after=${encodeURIComponent(after)}`;
  try {
    const response = await api.openEventStream(
      `/channels/${encodeURIComponent(channel)}${query}`,
      signal,
    );
    if (!response.ok || response.body === null) return await api.failureOf(response);
    request.onOpen();
    await readEvents(response.body.pipeThrough(new TextDecoderStream()), request);
  } catch {
    // A broken stream and one that has ended are both opened again.
  }
  return UNREACHABLE;
}

async function readEvents(stream: ReadableStream<string>, request: FeedRequest): Promise<void> {
  const reader = stream.getReader();
  let unfinished = '';
  for (;;) {
    const { done, value } = await reader.read();
    if (done || request.signal.aborted) return;
    const events = (unfinished + value).split('\n\n');
    unfinished = events.pop() ?? '';
    for (const event of events) handle(event.split('\n'), request);
  }
}

function handle(lines: string[], request: FeedRequest): void {
  const field = (name: string): string | undefined => {
    const start = `${name}: `;
    return lines.find((line) => line.startsWith(start))?.slice(start.length);
  };
  const data = field('data');
  const cursor = field('id');
  if (field('event') === 'gap') request.onGap();
  else if (data !== undefined) request.onMessages([parseExactly(data) as Message]);
  if (cursor !== undefined) request.onCursor(cursor);
}
