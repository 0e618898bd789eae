import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { ALL, publishSurely, STORED, subscribeEverywhere } from '../support/channels.ts';
import { test } from '../support/contract.ts';

const MERGING = ['_causal/chat', '_reliable/chat'];
const HEAL_MS = 30_000;

for (const channel of STORED) {
  test(`${channel}: loss and duplication change nothing`, async ({ api, expect }) => {
    const sockets = await subscribeEverywhere(api, channel);
    await api.setFaults({ loss: 0.1, duplicate: 0.3 });
    for (const data of range(6)) await publishSurely(api, channel, data, 1);
    await api.setFaults({});
    for (const socket of sockets) expect(await socket.received(6, HEAL_MS)).toEqual(range(6));
  });

  test(`${channel}: a node that was wrongly suspected misses nothing`, async ({ api, expect }) => {
    const sockets = await subscribeEverywhere(api, channel);
    await api.publish(channel, 0, { node: 0 });
    await api.setFaults({ stalled: [2] });
    await api.until(async () => (await api.get('/cluster')).nodes[0].suspects.includes(2));
    const published = publishSurely(api, channel, 1, 0);
    await api.sleep(500);
    await api.setFaults({});
    await published;
    await api.publish(channel, 2, { node: 0 });
    for (const socket of sockets) expect(await socket.received(3, HEAL_MS)).toEqual([0, 1, 2]);
  });

  test(`${channel}: an acknowledged message outlives its source's crash`, async ({
    api,
    expect,
  }) => {
    const sockets = await subscribeEverywhere(api, channel, [1, 2, 3, 4]);
    await api.setFaults({ delayMs: 100 });
    await publishSurely(api, channel, 'kept', 0);
    await api.setFaults({ crashed: [0] });
    await api.setFaults({});
    for (const socket of sockets) expect(await socket.received(1, HEAL_MS)).toEqual(['kept']);
  });
}

test('best effort: under loss and duplication, at most once and in order', async ({
  api,
  expect,
}) => {
  const channel = '_best-effort/chat';
  const sockets = await subscribeEverywhere(api, channel);
  await api.setFaults({ loss: 0.2, duplicate: 0.5 });
  for (const data of range(30)) await sockets[0].publishAll(channel, [data]);
  await api.setFaults({});
  await api.sleep(1000);
  await sockets[0].publishAll(channel, [30]);

  for (const socket of sockets) {
    await api.until(() => socket.data.includes(30));
    expect(socket.data).toEqual(range(31).filter((data) => socket.data.includes(data)));
  }
});

// In the tree of node 0, node 2 passes messages on to node 3.
for (const channel of ALL) {
  for (const fault of ['crashed', 'stalled']) {
    test(`${channel}: messages go round a ${fault} relay`, async ({ api, expect }) => {
      const sockets = await subscribeEverywhere(api, channel, [0, 1, 3, 4]);
      await api.setFaults({ [fault]: [2] });
      await api.publish(channel, 'news', { node: 0 });
      for (const socket of sockets) expect(await socket.received(1)).toEqual(['news']);
    });
  }

  test(`${channel}: the gateway finds a node, whichever is down`, async ({ api, expect }) => {
    for (const node of range(5)) {
      await api.setFaults({ [node % 2 === 0 ? 'stalled' : 'crashed']: [node] });
      expect((await api.post(`/channels/${channel}`, { data: node })).status).toBe(200);
      (await api.connect()).close();
    }
  });
}

for (const channel of MERGING) {
  test(`${channel}: both sides of a partition go on, and merge by themselves`, async ({
    api,
    expect,
  }) => {
    const sockets = await subscribeEverywhere(api, channel);
    await api.setFaults({ partitions: [[0, 1]] });
    await api.publish(channel, 'few', { node: 0 });
    await api.publish(channel, 'many', { node: 4 });
    const apart = await Promise.all(sockets.map((socket) => socket.received(1)));
    expect(apart).toEqual([['few'], ['few'], ['many'], ['many'], ['many']]);

    await api.sleep(3000);
    await api.setFaults({});
    for (const socket of sockets) {
      expect((await socket.received(2, HEAL_MS)).toSorted((a, b) => a.localeCompare(b))).toEqual([
        'few',
        'many',
      ]);
    }
  });

  test(`${channel}: a key used on both sides of a partition is one message`, async ({
    api,
    expect,
  }) => {
    const sockets = await subscribeEverywhere(api, channel, [0, 4]);
    await api.setFaults({ partitions: [[0, 1]] });
    const first = await api.publish(channel, 'once', { node: 0, key: 'key' });
    expect((await api.publish(channel, 'once', { node: 4, key: 'key' })).id).toBe(first.id);
    await api.publish(channel, 'later', { node: 0 });
    await api.publish(channel, 'later', { node: 4 });
    await api.setFaults({});
    for (const socket of sockets) {
      expect(await socket.received(3, HEAL_MS)).toEqual(['once', 'later', 'later']);
    }
  });

  test(`${channel}: a node that cannot reach a cursor says so`, async ({ api, expect }) => {
    await api.setFaults({ partitions: [[0]] });
    await api.publish(channel, 'far', { node: 0 });
    const { cursor } = ok(await api.get(`/channels/${channel}`, { node: 0 }));
    const refusal = await api.get(`/channels/${channel}?after=${cursor}`, { node: 1 });
    expect(refusal).toMatchObject({ status: 503, code: 'unavailable' });
    expect((await api.get(`/channels/${channel}?after=${cursor}`)).status).toBe(200);
  });
}

test('causal: a reply waits for its question', async ({ api, expect }) => {
  const channel = '_causal/chat';
  const reader = await api.subscribe(channel, { node: 3 });
  await api.setFaults({ partitions: [[0]] });
  const { cursor } = await api.publish(channel, 'question', { node: 0 });
  const reply = api.publish(channel, 'reply', { node: 3, after: cursor });
  await api.sleep(1000);
  expect(reader.data).toEqual([]);
  await api.setFaults({});
  await reply;
  expect(await reader.received(2)).toEqual(['question', 'reply']);
});

test('causal: a publish on a socket depends on what it was sent', async ({ api, expect }) => {
  const channel = '_causal/chat';
  const [replier, reader] = await subscribeEverywhere(api, channel, [1, 3]);
  await api.setFaults({ partitions: [[1, 4]] });
  await api.publish(channel, 'question', { node: 4 });
  await replier.received(1);
  await api.setFaults({ crashed: [4] });
  await replier.publishAll(channel, ['reply']);
  expect(await reader.received(2, HEAL_MS)).toEqual(['question', 'reply']);
});

test('ordered: a minority publishes nothing, and catches up', async ({ api, expect }) => {
  const [cutOff] = await subscribeEverywhere(api, 'chat', [0]);
  await api.setFaults({ partitions: [[0, 1]] });
  const [refusal] = await Promise.all([
    api.post('/channels/chat', { data: 'few' }, { node: 0 }),
    api.publish('chat', 'many', { node: 3 }),
  ]);
  expect([503, 504]).toContain(refusal.status);
  expect(cutOff.data).toEqual([]);
  await api.setFaults({});
  expect(await cutOff.received(1, HEAL_MS)).toEqual(['many']);
});

for (const [fault, faults] of Object.entries({
  crashed: { crashed: [0, 4] },
  stalled: { stalled: [0, 4] },
  'cut off': { partitions: [[0, 4]] },
})) {
  test(`leaderless: the rest go on while two nodes are ${fault}`, async ({ api, expect }) => {
    const channel = '_leaderless/chat';
    await api.publish(channel, 'before');
    const socket = await api.subscribe(channel, { node: 1 });
    await api.setFaults(faults);
    await publishSurely(api, channel, 'without');
    expect(await socket.received(1)).toEqual(['without']);

    await api.setFaults({});
    await publishSurely(api, channel, 'back', 4);
    for (const node of range(5)) {
      const read = async () => (await api.get(`/channels/${channel}`, { node })).messages;
      await api.until(async () => (await read()).length >= 3, HEAL_MS);
      expect((await read()).map(({ data }) => data)).toEqual(['before', 'without', 'back']);
    }
  });
}

test('a node that crashed with work in hand runs its timers again', async ({ api, expect }) => {
  await api.publish('_leaderless/chat', 'before');
  await api.setFaults({ partitions: [[4]] });
  // Node 4 keeps this message, and so sets a timer as soon as it starts.
  const open = api.post('/channels/_leaderless/chat', { data: 'open' }, { node: 4 });
  await api.sleep(500);
  await api.setFaults({ crashed: [4] });
  await api.sleep(2000);
  await api.setFaults({});

  const socket = await api.subscribe('chat', { node: 4 });
  await publishSurely(api, 'chat', 'after', 0);
  expect(await socket.received(1)).toEqual(['after']);
  await open;
});

test('leaderless: a minority delivers nothing until it is back', async ({ api, expect }) => {
  const channel = '_leaderless/chat';
  const sockets = await subscribeEverywhere(api, channel, [0, 3]);
  await api.setFaults({ partitions: [[0, 1]] });
  const [held] = await Promise.all([
    api.post(`/channels/${channel}`, { data: 'few' }, { node: 0 }),
    publishSurely(api, channel, 'many', 3),
  ]);
  expect(held).toMatchObject({ status: 504, code: 'outcome_unknown' });
  expect(sockets[0].data).toEqual([]);
  await api.setFaults({});
  for (const socket of sockets) expect(await socket.received(2, HEAL_MS)).toEqual(['many', 'few']);
});
