import { HistoryLostError, LostError } from '../../client/index.ts';
import { Server } from '../../client/server.ts';
import { range } from '../../objects/runtime/roster.ts';
import { take, test } from '../support/client.ts';
import { plant } from '../support/plant.ts';

// As on Node 20, which has no sockets.
plant(Server, 'hasSockets', function (hasSockets) {
  return this.json === JSON && hasSockets();
});
const WAYS = {
  socket: {},
  'event stream': { json: { parse: JSON.parse, stringify: JSON.stringify } },
};

async function nodeWithSocket(api) {
  const { text } = await api.get('/metrics');
  return Number(/tessera_node_sockets\{.*node="(\d)"\} [1-9]/.exec(text)[1]);
}

for (const [way, options] of Object.entries(WAYS)) {
  test(`${way}: a subscription resumes after a crash, with each message once`, async ({
    api,
    connect,
    expect,
  }) => {
    const client = connect(options);
    const stream = client.subscribe('a room/é');
    await stream.ready;
    const messages = take(stream, 6);
    for (const data of range(6)) {
      await client.publish('a room/é', data);
      if (data === 2) await api.setFaults({ crashed: [await nodeWithSocket(api)] });
    }
    const all = await messages;
    expect(all.map(({ data }) => data)).toEqual(range(6));
    expect(await take(client.subscribe('a room/é', { after: all[3].cursor }), 2)).toEqual(
      all.slice(4),
    );
  });

  test(`${way}: a watch follows a listing, and tells of a lost history`, async ({
    api,
    connect,
    expect,
  }) => {
    const { kv } = connect(options);
    await kv.put('p/a', 1);
    const { entries, revision } = await kv.list('p/');
    await api.transact(
      [],
      ['p/b', 'p/c'].map((key) => ({ op: 'put', key, value: 2 })),
    );
    const changes = await take(kv.watch('p/', { after: revision }), 2);
    expect([...entries, ...changes].map(({ key }) => key)).toEqual(['p/a', 'p/b', 'p/c']);

    await connect().deleteNamespace();
    await expect(take(kv.watch('p/', { after: revision }), 1)).rejects.toThrow(HistoryLostError);
    await expect(connect(options).subscribe('_casual/a').ready).rejects.toThrow('_causal/');
  });
}

test('calls and subscriptions leave a stalled node for another', async ({
  api,
  connect,
  expect,
}) => {
  const client = connect({ transport: 'socket' });
  const stream = client.subscribe('news');
  await stream.ready;
  await api.setFaults({ stalled: [await nodeWithSocket(api)] });
  await client.publish('news', 'once');
  await client.publish('news', 'last');
  expect((await take(stream, 2)).map(({ data }) => data)).toEqual(['once', 'last']);
});

test('a reader that lags holds up no other, and misses nothing', async ({ connect, expect }) => {
  const client = connect({ transport: 'socket' });
  const [slow, quick] = [client.subscribe('bulk'), client.subscribe('bulk')];
  await Promise.all([slow.ready, quick.ready]);
  const read = async (stream) => (await take(stream, 90)).map(({ data }) => Number(data));
  const quickly = read(quick);
  for (const index of range(90)) await client.publish('bulk', `${index}`.padEnd(60_000));
  expect([await quickly, await read(slow)]).toEqual([range(90), range(90)]);
});

test('a member is present until its stream is closed', async ({ api, connect, expect }) => {
  const client = connect();
  const seen = [];
  const stream = client.subscribe('room', {
    presence: { id: 'me' },
    onPresence: (members) => seen.push(members),
  });
  const reading = take(stream, 1);
  await api.until(() => seen.length > 0);
  expect([seen, await client.members('room')]).toEqual([
    [[{ id: 'me', data: null }]],
    [{ id: 'me', data: null }],
  ]);
  stream.close();
  expect(await reading).toEqual([]);
  await api.until(async () => (await client.members('room')).length === 0);
});

test('keys are updated without a lost write, end with a lease, and heed a guard', async ({
  connect,
  expect,
}) => {
  const client = connect();
  const { kv } = client;
  await Promise.all(range(6).map(() => kv.update('n', (n = 0) => n + 1)));
  expect((await kv.get('n')).value).toBe(6);

  const { guard, lease, release } = await client.lock('a');
  await kv.put('held', true, { guard, lease });
  await release();
  expect(await kv.get('held')).toBeUndefined();
  await expect(kv.delete('n', { guard })).rejects.toThrow(LostError);
});

test('a journal is replayed from its checkpoint, and shuts its former writer out', async ({
  connect,
  expect,
}) => {
  const first = await connect().journal('job');
  await Promise.all([first.append(1, 2), first.checkpoint({ sum: 3 }), first.append(4)]);
  const second = await connect().journal('job');
  expect([second.state, await Array.fromAsync(second.replay())]).toEqual([
    { sum: 3 },
    [{ position: 3, data: 4 }],
  ]);
  await expect(first.append(5)).rejects.toThrow(LostError);
});

test('an old export goes into a deleted namespace, or a new one, and no fence comes again', async ({
  api,
  connect,
  expect,
}) => {
  const client = connect();
  await using lease = await client.lease();
  await Promise.all(range(120).map((index) => client.kv.put(`key/${index}`, { index })));
  await client.kv.put('passing', true, { lease });
  await Promise.all(
    range(60).map((index) => client.decide(`d${index}`, index, { k: 1 + (index % 3) })),
  );
  const journal = await client.journal('job');
  await Promise.all([journal.append('a'), journal.checkpoint('A'), journal.append('b', 'c')]);
  const items = await Array.fromAsync(client.exportNamespace());
  const { fence } = await api.hold('a');

  await expect(client.importNamespace(() => items)).rejects.toThrow('not empty');
  await client.deleteNamespace();
  await expect(client.importNamespace(() => items.slice(0, -1))).rejects.toThrow('cut short');
  for (const target of [client, connect({ namespace: crypto.randomUUID() })]) {
    await target.importNamespace(() => items);
    await using lock = await target.lock('a');
    expect(lock.fence).toBeGreaterThan(fence);
    expect((await target.kv.list()).entries).toHaveLength(120);
    const again = await Array.fromAsync(target.exportNamespace());
    expect(again.filter(({ type }) => type === 'decision')).toHaveLength(60);
    const restored = await target.journal('job');
    expect([restored.state, await Array.fromAsync(restored.replay())]).toEqual([
      'A',
      [
        { position: 2, data: 'b' },
        { position: 3, data: 'c' },
      ],
    ]);
  }
});
