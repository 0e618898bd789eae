import { SignJWT } from 'jose';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok, overHttp } from '../support/api.ts';
import { STORED } from '../support/channels.ts';
import { openEvents } from '../support/events.ts';
import { startServer, temporaryFolder } from '../support/server.ts';

const SECRET = 'a secret for this test';
const HISTORY = 20;

const folder = temporaryFolder();
let server;

beforeAll(async () => {
  const settings = { TESSERA_SECRET: SECRET, TESSERA_HISTORY_MESSAGES: `${HISTORY}` };
  server = await startServer(['--data', folder.path, '--nodes', '3', '--faults'], settings);
});

afterAll(async () => {
  await server.stop();
  folder[Symbol.dispose]();
});

function newNamespace() {
  const namespace = crypto.randomUUID();
  const api = overHttp(server.url, namespace, { Authorization: `Bearer ${SECRET}` });
  const events = (path, headers) =>
    openEvents(`${server.url}/api/v1/${namespace}${path}token=${SECRET}`, headers);
  const connectAs = async (claims) => {
    const scope = { namespace, exp: Date.now() / 1000 + 600, ...claims };
    const token = await new SignJWT(scope)
      .setProtectedHeader({ alg: 'HS256' })
      .sign(Buffer.from(SECRET));
    return overHttp(server.url, namespace).connect(`/socket?token=${token}`);
  };
  return { api, events, connectAs };
}

const dataOf = (messages) => messages.map(({ data }) => data);

test.concurrent.for(STORED)('%s: missing more than the history holds is a gap', async (channel) => {
  const { api, events } = newNamespace();
  const first = await api.subscribe(channel, { node: 2 });
  first.close();
  const publisher = await api.connect('/socket', { node: 0 });
  await publisher.publishAll(channel, range(HISTORY + 5));
  const kept = range(HISTORY + 5).slice(5);

  const second = await api.subscribe(channel, { node: 0, after: first.cursor });
  expect(await second.received(HISTORY)).toEqual(kept);
  expect(second.frames.map(({ op }) => op)).toEqual([undefined, 'gap', 'messages']);

  const refusal = await api.get(`/channels/${channel}?after=${first.cursor}`, { node: 0 });
  expect(refusal).toMatchObject({ status: 410, code: 'history_lost' });
  const rest = ok(await api.get(`/channels/${channel}?after=${refusal.cursor}`, { node: 0 }));
  expect(dataOf(rest.messages)).toEqual(kept);

  using stream = await events(`/channels/${channel}?node=0&after=${first.cursor}&`);
  await api.until(() => stream.events.length > HISTORY);
  expect(stream.events[0].event).toBe('gap');
});

test.concurrent('server-sent events start now, and resume from Last-Event-ID', async () => {
  const { api, events } = newNamespace();
  await api.publish('chat', 'before');
  using first = await events('/channels/chat?node=1&');
  expect(first.response.headers.get('Content-Type')).toBe('text/event-stream');
  const { id } = await api.publish('chat', 'one\n\ndata: two');
  await api.until(() => first.events.length > 0);
  expect(first.events).toEqual([{ event: 'message', id, data: 'one\n\ndata: two' }]);

  await api.setFaults({ crashed: [1] });
  await api.until(() => first.hasEnded);
  await api.publish('chat', 'missed');
  using second = await events('/channels/chat?', { 'Last-Event-ID': first.lastEventId });
  await api.publish('chat', 'live');
  await api.until(() => second.events.length >= 2);
  expect(dataOf(second.events)).toEqual(['missed', 'live']);

  using refused = await events('/channels/chat?', { 'Last-Event-ID': 'nonsense' });
  expect(refused.response.status).toBe(400);
});

test.concurrent('an event stream goes on past the window of flow control', async () => {
  const { api, events } = newNamespace();
  using stream = await events('/channels/chat?');
  for (const index of range(50)) await api.publish('chat', `${index}`.padEnd(60_000));
  await api.until(() => stream.events.length >= 50);
  expect(dataOf(stream.events).map(Number)).toEqual(range(50));
});

test.concurrent("a token's scope is checked on every operation", async () => {
  const { api, connectAs } = newNamespace();
  await expect(overHttp(server.url).connect()).rejects.toThrow('401');
  await expect(connectAs({ namespace: 'other', access: 'read' })).rejects.toThrow('403');
  expect((await api.get('/socket')).detail).toContain('Upgrade: websocket');

  const reader = await connectAs({ access: 'read', prefix: 'room/' });
  const answers = await reader.askAll([
    { op: 'subscribe', channel: '_causal/room/1' },
    { op: 'subscribe', channel: 'hall' },
    { op: 'subscribe', channel: 'room/1', presence: { id: 'me' } },
    { op: 'publish', channel: 'room/1', data: 1 },
    { op: 'call', method: 'POST', path: '/locks/room/1' },
    { op: 'call', method: 'GET', path: '/presence/hall' },
    { op: 'call', method: 'GET', path: '/locks/room/1' },
  ]);
  expect(answers.map(({ status }) => status)).toEqual([200, 403, 403, 403, 403, 403, 200]);
});

test.concurrent("a client's close is answered", async () => {
  const socket = await newNamespace().api.subscribe('chat');
  socket.close();
  expect((await socket.closed()).code).toBe(1000);
});

test.concurrent('a socket closes when its token expires', async () => {
  const socket = await newNamespace().connectAs({ access: 'read', exp: Date.now() / 1000 + 3 });
  await socket.subscribe('chat');
  expect(await socket.closed()).toEqual({ code: 1008, reason: 'The token has expired.' });
});

test.concurrent(
  'a watch streams as server-sent events, with an id for each whole revision',
  async () => {
    const { api, events } = newNamespace();
    const start = await api.set('p/before', 0);
    using first = await events('/watch?prefix=p/&');
    ok(
      await api.transact(
        [],
        ['p/a', 'other', 'p/b'].map((key) => ({ op: 'put', key, value: 1 })),
      ),
    );
    await api.until(() => first.events.length === 2);
    expect(first.events[0]).toEqual({
      event: 'message',
      type: 'put',
      key: 'p/a',
      value: 1,
      revision: start + 1,
    });

    await api.set('p/c', 2);
    using second = await events('/watch?prefix=p/&after=0&', { 'Last-Event-ID': `${start + 1}` });
    await api.until(() => second.events.length > 0);
    expect([second.events[0].key, second.lastEventId]).toEqual(['p/c', `${start + 2}`]);
  },
);

test.concurrent(
  "a token's prefix covers every name in a transaction, and a guard's lock",
  async () => {
    const writer = await newNamespace().connectAs({ access: 'write', prefix: 'mine/' });
    const call = (method, path, body) => ({ op: 'call', method, path, body });
    const answers = await writer.askAll([
      call('POST', '/txn', { else: [{ op: 'delete', key: 'mine/a' }] }),
      call('POST', '/txn', { else: [{ op: 'get', key: 'theirs' }] }),
      call('POST', '/txn', { if: [{ key: 'theirs', value: 1 }] }),
      call('PUT', '/kv/mine/a', { value: 1, guard: { lock: 'theirs', fence: 1 } }),
      call('PUT', '/kv/_causal/mine/a', { value: 1 }),
      call('GET', '/kv?prefix=m'),
      call('POST', '/decisions/theirs', { value: 1 }),
      call('POST', '/journals/theirs'),
      { op: 'watch' },
    ]);
    expect(answers.map(({ status }) => status)).toEqual([200, ...range(8).map(() => 403)]);
  },
);
