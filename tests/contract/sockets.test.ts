import { range } from '../../objects/runtime/roster.ts';
import { LIMITS } from '../../shared/limits.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

test('a socket carries any call, and calls run concurrently', async ({ api, expect }) => {
  const socket = await api.connect('/socket', { node: 3 });
  const grant = await socket.call('POST', '/locks/deploy', { owner: 'first' }, 'key');
  expect(grant).toMatchObject({ status: 200, name: 'deploy' });
  expect((await api.hold('deploy', { owner: 'first' }, { key: 'key' })).lease).toBe(grant.lease);

  const waiter = socket.call('POST', '/locks/deploy', { waitMs: 20_000 });
  await api.until(async () => (await socket.call('GET', '/locks/deploy')).waiterCount === 1);
  expect((await socket.call('DELETE', `/locks/deploy?lease=${grant.lease}`)).status).toBe(200);
  expect((await waiter).fence).toBeGreaterThan(grant.fence);
  expect((await socket.call('GET', '/cluster')).size).toBe(5);
  expect((await socket.call('GET', '/nothing')).code).toBe('not_found');
});

test("a socket's calls go on when the token holder stalls", async ({ api, expect }) => {
  const socket = await api.connect('/socket', { node: 3 });
  const grant = await socket.call('POST', '/locks/a');
  const waiter = socket.call('POST', '/locks/a', { waitMs: 20_000 });
  await api.until(async () => (await api.get('/locks/a')).waiterCount === 1);
  expect((await socket.call('PUT', '/faults', { stalled: [0] })).status).toBe(200);
  expect((await socket.call('DELETE', `/locks/a?lease=${grant.lease}`)).status).toBe(200);
  expect((await waiter).status).toBe(200);
});

test('calls on a socket travel to the holder in batches', async ({ api, expect }) => {
  const socket = await api.connect('/socket', { node: 3 });
  await socket.call('POST', '/locks/warm');
  const before = await api.counter('peer_calls');
  const calls = range(200).map((index) => ({
    op: 'call',
    method: 'POST',
    path: `/locks/${index}`,
  }));
  expect((await socket.askAll(calls)).filter(({ status }) => status !== 200)).toEqual([]);
  expect((await api.counter('peer_calls')) - before).toBeLessThan(150);
});

test('a socket carries many channels', async ({ api, expect }) => {
  const socket = await api.connect();
  const channels = ['a', 'b', '_causal/a', '_best-effort/a'];
  for (const channel of channels) await socket.subscribe(channel);
  for (const channel of channels) await api.publish(channel, channel);
  await socket.received(4);
  const frames = socket.pushed('messages');
  expect(frames.map(({ channel }) => channel)).toEqual(socket.data);
  expect(new Set(socket.data)).toEqual(new Set(channels));
});

test('sockets are spread over all nodes', async ({ api, expect }) => {
  await Promise.all(range(80).map(() => api.connect()));
  await api.sleep(50);
  const { text } = await api.get('/metrics');
  const counts = [...text.matchAll(/^tessera_node_sockets\S+ (\d+)$/gm)].map(([, n]) => Number(n));
  expect(counts.filter((count) => count > 0)).toHaveLength(5);
  expect(counts.reduce((sum, count) => sum + count)).toBe(80);
});

test('a malformed frame gets an error, and leaves the socket usable', async ({ api, expect }) => {
  const socket = await api.subscribe('chat');
  const cases = [
    ['{"op":', 400, 'not JSON'],
    ['', 400, 'not JSON'],
    ['7', 400, 'must be a JSON object'],
    ['[[]]', 400, 'must be a JSON object'],
    [Buffer.from('{}'), 400, 'not binary'],
    ['{"op":"shout"}', 400, '"op" must be one of'],
    ['{"op":"publish","data":1}', 400, '"channel"'],
    ['{"op":"publish","channel":"chat"}', 400, '"data" is missing'],
    ['{"op":"publish","channel":"\\ud800","data":1}', 400, 'surrogate'],
    ['{"op":"subscribe","chanel":"chat"}', 400, 'Did you mean "channel"?'],
    ['{"op":"subscribe","channel":"a","presence":{}}', 400, '"presence.id"'],
    ['{"op":"call","method":"POST","path":"/locks/a","body":[]}', 400, 'JSON object'],
    ['{"op":"call","method":"GET","path":"/socket"}', 400, 'from a socket'],
    ['{"op":"sync","n":99}', 400, 'no sync'],
    [`{"id":"${'x'.repeat(300)}","op":"ping"}`, 400, '"id" is over the limit'],
    ['['.repeat(100_000), 413, 'nests deeper'],
    [`"${'x'.repeat(LIMITS.frameBytes)}"`, 413, 'over the limit'],
    [JSON.stringify(range(1025).map(() => ({ op: 'ping' }))), 413, 'at most 1024 objects'],
  ];
  for (const [frame, status, cause] of cases) {
    const count = socket.frames.length;
    socket.wire.send(frame);
    await api.until(() => socket.frames.length > count);
    const body = { detail: expect.stringContaining(cause) };
    expect(socket.frames.at(-1)).toMatchObject({ id: null, status, body });
  }

  const answers = await socket.askAll([
    { op: 'shout' },
    { op: 'publish', channel: 'chat', data: 1 },
  ]);
  expect(answers.map(({ status }) => status)).toEqual([400, 200]);
  expect(await socket.received(1)).toEqual([1]);
});

test('a socket has a limit on subscriptions', async ({ api, expect }) => {
  const socket = await api.connect();
  const subscribe = (index) => ({ op: 'subscribe', channel: `_causal/${index}` });
  const answers = await socket.askAll(range(LIMITS.subscriptionsPerSocket + 1).map(subscribe));
  expect(answers.filter(({ status }) => status !== 200)).toMatchObject([{ code: 'overloaded' }]);
  await socket.ask({ op: 'unsubscribe', channel: '_causal/0' });
  expect((await socket.ask(subscribe('new'))).status).toBe(200);
});

test('a socket has a limit on calls in flight', async ({ api, expect }) => {
  const socket = await api.connect();
  const read = { op: 'call', method: 'GET', path: '/channels/_causal/a?waitMs=30000' };
  socket.send(range(LIMITS.callsPerSocket).map(() => read));
  expect(await socket.ask(read)).toMatchObject({ status: 429, code: 'overloaded' });
  await api.publish('_causal/a', 1);
  await api.until(async () => (await socket.call('GET', '/cluster')).status === 200);
});

test('a reader that echoes no sync is paused, and then goes on', async ({ api, expect }) => {
  const [slow, quick] = [await api.subscribe('chat'), await api.subscribe('chat')];
  slow.isEchoing = false;
  const items = range(60).map((index) => `${index}`.padEnd(60_000));
  for (const item of items) await api.publish('chat', item);
  await quick.received(60);
  expect(slow.messages.length).toBeLessThan(45);

  slow.isEchoing = true;
  slow.send(slow.pushed('sync').at(-1));
  expect((await slow.received(60)).map(Number)).toEqual(range(60));
});

test('a paused best-effort reader is told that it missed messages', async ({ api, expect }) => {
  const slow = await api.subscribe('_best-effort/chat', { node: 0 });
  slow.isEchoing = false;
  for (const _ of range(45))
    await api.publish('_best-effort/chat', ' '.repeat(60_000), { node: 0 });
  await slow.ask({ op: 'ping' });
  await slow.ask(slow.pushed('sync').at(-1));
  await api.until(() => slow.pushed('gap').length === 1);
  expect(slow.messages.length).toBeLessThan(45);
});

const idsIn = (socket, field) =>
  socket.pushed('presence').flatMap((frame) => frame[field].map(({ id }) => id));

test('a member is present while any of its sockets is', async ({ api, expect }) => {
  const watcher = await api.subscribe('room', { node: 0 });
  const presence = { id: 'a', data: { colour: 'red' } };
  const first = await api.subscribe('room', { node: 1, presence });
  const second = await api.subscribe('room', { node: 2, presence });
  expect(ok(await api.get('/presence/room', { node: 0 })).members).toEqual([presence]);
  expect((await api.subscribe('room', { node: 0 })).cursor).toBeDefined();

  first.close();
  await api.sleep(500);
  expect((await api.get('/presence/room')).members).toEqual([presence]);
  await second.ask({ op: 'unsubscribe', channel: 'room' });
  await api.until(() => idsIn(watcher, 'left').length > 0);
  expect([idsIn(watcher, 'joined'), idsIn(watcher, 'left')]).toEqual([['a'], ['a']]);
  expect((await api.get('/presence/room')).members).toEqual([]);
});

test('a new subscriber is told who is there', async ({ api, expect }) => {
  await api.subscribe('room', { node: 1, presence: { id: 'early' } });
  const late = await api.subscribe('room', { node: 4, presence: { id: 'late' } });
  await api.until(() => idsIn(late, 'joined').length === 2);
  expect(new Set(idsIn(late, 'joined'))).toEqual(new Set(['early', 'late']));
});

test("a crashed node's members leave", async ({ api, expect }) => {
  const watcher = await api.subscribe('room', { node: 0 });
  await api.subscribe('room', { node: 3, presence: { id: 'gone' } });
  await api.until(() => idsIn(watcher, 'joined').length === 1);
  await api.setFaults({ crashed: [3] });
  expect((await api.get('/presence/room')).members).toEqual([]);
  await api.until(() => idsIn(watcher, 'left').length === 1);

  await api.setFaults({});
  expect((await api.get('/presence/room')).members).toEqual([]);
  expect(idsIn(watcher, 'joined')).toEqual(['gone']);
});

test("a member's data can change", async ({ api, expect }) => {
  const socket = await api.subscribe('room', { presence: { id: 'a', data: 'here' } });
  await socket.subscribe('room', { presence: { id: 'a', data: 'away' } });
  expect((await api.get('/presence/room')).members).toEqual([{ id: 'a', data: 'away' }]);
  expect([idsIn(socket, 'joined'), idsIn(socket, 'left')]).toEqual([['a', 'a'], []]);
});

test("a socket's subscriptions have a limit on their size", async ({ api, expect }) => {
  const socket = await api.connect();
  const presence = { id: 'a', data: '"'.repeat(500) };
  const answers = await socket.askAll(
    range(150).map((index) => ({ op: 'subscribe', channel: `_best-effort/${index}`, presence })),
  );
  expect([answers[0].status, answers.at(-1).status]).toEqual([200, 429]);
});
