// The two ways to follow a topic for as long as one connection lasts: a socket, or an event stream.
import { LIMITS } from '../shared/limits.ts';
import { refusalIn, type Caller } from './caller.ts';
import { topicOf, type Push } from './connection.ts';
import { Inbox } from './inbox.ts';
import { pathOf, type Server } from './server.ts';
import { withDeadline } from './time.ts';

const START_TIMEOUT_MS = 10_000;

/** An event stream has a beat every 5 s. */
const SILENCE_MS = 15_000;

/** A channel's cursor, or a watch's revision. */
export type Place = string | number;

export interface Topic {
  channel?: string;
  prefix?: string;
  presence?: object;
}

export interface Feed {
  start: Place;
  pushes: AsyncIterable<Push>;
}

export async function openOnSocket(
  caller: Caller,
  topic: Topic,
  after: Place | undefined,
  signal: AbortSignal,
): Promise<Feed> {
  const { channel, prefix } = topic;
  const name = topicOf(topic);
  const connection = caller.connection(
    ({ followers }) => !followers.has(name) && followers.size < LIMITS.subscriptionsPerSocket / 2,
  );
  const inbox = new Inbox(() => void leave());
  const leave = async (): Promise<void> => {
    if (connection.followers.get(name) !== inbox) return;
    inbox.onEnd();
    // The topic stays taken until the node agrees, or its last frames would go to the next follower.
    connection.followers.set(name, { onPush: () => {}, onEnd: () => {} });
    const request =
      channel === undefined ? { op: 'unwatch', prefix } : { op: 'unsubscribe', channel };
    await withDeadline(START_TIMEOUT_MS, undefined, (either) =>
      connection.ask(request, either),
    ).catch(() => connection.close());
    connection.followers.delete(name);
  };
  connection.followers.set(name, inbox);
  signal.addEventListener('abort', () => void leave());

  const request =
    channel === undefined
      ? { op: 'watch', prefix, after }
      : { op: 'subscribe', ...topic, after, eachCursor: true };
  const answer = await withDeadline(START_TIMEOUT_MS, signal, (either) =>
    connection.ask(request, either),
  ).catch(async (error: unknown) => {
    // A socket that is refused does not say why, and HTTP does.
    if (!connection.hasOpened)
      await caller.call({ method: 'GET', path: '/cluster', retryMs: 0, signal });
    throw error;
  });
  // Another node may be able to serve it.
  if (answer.status >= 429) connection.close();
  if (answer.status !== 200) throw refusalIn(answer);
  const { cursor, revision = 0 } = answer.body as Push;
  return { start: cursor ?? revision, pushes: inbox };
}

export async function openOnEventStream(
  server: Server,
  { channel, prefix }: Topic,
  after: Place | undefined,
  signal: AbortSignal,
): Promise<Feed> {
  const path =
    channel === undefined
      ? pathOf('watch', undefined, { prefix, after })
      : pathOf('channels', channel, { after });
  const response = await withDeadline(START_TIMEOUT_MS, signal, () =>
    server.fetch(path, { headers: { Accept: 'text/event-stream' }, signal }),
  );
  if (response.status !== 200 || response.body === null)
    throw refusalIn(await server.read(response));

  const events = readEvents(response.body.pipeThrough(new TextDecoderStream()).getReader(), signal);
  const { value: first } = await events.next();
  if (first?.id === undefined) throw new Error('The event stream ended.');
  const placeOf = (id: string): Place => (channel === undefined ? Number(id) : id);

  async function* pushes(): AsyncGenerator<Push, void> {
    const changes: unknown[] = [];
    for await (const { data, event, id } of events) {
      if (data === undefined) continue;
      const fields = server.json.parse(data) as Push & { id: string; data: unknown };
      if (event === 'gap') yield fields;
      else if (channel !== undefined)
        yield { op: 'messages', messages: [{ ...fields, cursor: id ?? '' }], cursor: id };
      else if (changes.push(fields) && id !== undefined)
        yield { op: 'events', events: changes.splice(0), revision: Number(id) };
    }
  }
  return { start: placeOf(first.id), pushes: pushes() };
}

async function* readEvents(
  reader: ReadableStreamDefaultReader<string>,
  signal: AbortSignal,
): AsyncGenerator<Partial<Record<string, string>>, void> {
  for (let rest = ''; ;) {
    const { done, value } = await withDeadline(SILENCE_MS, signal, () => reader.read());
    if (done) return;
    const blocks = (rest + value).split('\n\n');
    rest = blocks.pop() ?? '';
    for (const block of blocks) {
      const fields = block.split('\n').map((line) => /^(\w*): ?(.*)$/s.exec(line)?.slice(1) ?? []);
      yield Object.fromEntries(fields) as Record<string, string>;
    }
  }
}
