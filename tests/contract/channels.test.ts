import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { ALL, STORED, subscribeEverywhere } from '../support/channels.ts';
import { test } from '../support/contract.ts';

const dataOf = ({ messages }) => messages.map(({ data }) => data);

for (const channel of ALL) {
  test(`${channel}: every node's subscribers get each message once`, async ({ api, expect }) => {
    const sockets = await subscribeEverywhere(api, channel);
    const stranger = await api.subscribe(`${channel}/other`);
    const published = [];
    for (const node of range(5)) published.push(await api.publish(channel, { node }, { node }));

    for (const socket of sockets) {
      await socket.received(5);
      const expected = published.map(({ id }, node) => ({ id, data: { node } }));
      expect(socket.messages.toSorted((a, b) => a.data.node - b.data.node)).toEqual(expected);
    }
    expect(stranger.data).toEqual([]);
  });

  test(`${channel}: a socket's publishes keep their order`, async ({ api, expect }) => {
    const [publisher, reader] = await subscribeEverywhere(api, channel, [1, 4]);
    for (const data of range(60)) publisher.send({ op: 'publish', channel, data });
    expect(await reader.received(60)).toEqual(range(60));
    expect(await publisher.received(60)).toEqual(range(60));
  });

  test(`${channel}: data comes back equal`, async ({ api, expect }) => {
    const socket = await api.subscribe(channel);
    const texts = ['null', '9007199254740993', '"é😀\\n\\"}]"', '{"__proto__":[1.10]}'];
    for (const text of texts) ok(await api.post(`/channels/${channel}`, `{"data": ${text}}`));
    await socket.received(texts.length);
    for (const text of texts) expect(socket.texts.join()).toContain(`"data":${text}}`);
  });

  test(`${channel}: a repeat with a key is the same message`, async ({ api, expect }) => {
    const socket = await api.subscribe(channel);
    const first = await api.publish(channel, 'once', { key: 'key' });
    expect((await api.publish(channel, 'once', { key: 'key' })).id).toBe(first.id);
    const other = await api.post(`/channels/${channel}`, { data: 'other' }, { key: 'key' });
    expect(other).toMatchObject({ status: 422, code: 'key_reused' });
    expect((await api.publish(`${channel}2`, 'other', { key: 'key' })).id).not.toBe(first.id);

    await api.publish(channel, 'last');
    expect(await socket.received(2)).toEqual(['once', 'last']);
  });

  test(`${channel}: a key is not reused while its message is in flight`, async ({
    api,
    expect,
  }) => {
    const socket = await api.connect();
    const answers = await socket.askAll(
      [1, 2].map((data) => ({ op: 'publish', channel, data, key: 'key' })),
    );
    expect(answers.map(({ status }) => status)).toEqual([200, 422]);
  });

  test(`${channel}: a subscriber starts now, and ends on unsubscribing`, async ({
    api,
    expect,
  }) => {
    await api.publish(channel, 'before', { node: 2 });
    const socket = await api.connect(`/channels/${channel}`, { node: 2 });
    const witness = await api.subscribe(channel, { node: 2 });
    await api.publish(channel, 'during');
    await socket.received(1);

    expect((await socket.ask({ op: 'unsubscribe', channel })).status).toBe(200);
    await api.publish(channel, 'after');
    await witness.received(2);
    await socket.ask({ op: 'ping' });
    expect(socket.data).toEqual(['during']);
  });

  test(`${channel}: a waiting read gets the next message`, async ({ api, expect }) => {
    const { cursor } = ok(await api.get(`/channels/${channel}?waitMs=50`, { node: 3 }));
    const read = api.get(`/channels/${channel}?after=${cursor}&waitMs=20000`, { node: 3 });
    await api.sleep(1000);
    await api.publish(channel, 'news', { node: 0 });
    expect(dataOf(ok(await read))).toEqual(['news']);
  });

  test(`${channel}: another channel's cursor is refused`, async ({ api, expect }) => {
    const { cursor } = await api.publish(`${channel}2`, 1);
    const refusal = { status: 400, detail: expect.stringContaining('not a cursor of the channel') };
    expect(await api.get(`/channels/${channel}?after=${cursor}`)).toMatchObject(refusal);
    expect(await api.post(`/channels/${channel}`, { data: 1, after: cursor })).toMatchObject(
      refusal,
    );
    const socket = await api.connect();
    expect(await socket.ask({ op: 'subscribe', channel, after: cursor })).toMatchObject(refusal);
  });
}

for (const channel of STORED) {
  test(`${channel}: history is read in pages, each on another node`, async ({ api, expect }) => {
    const [socket, ...others] = await subscribeEverywhere(api, channel);
    await socket.publishAll(channel, range(10));
    for (const other of others) await other.received(10);

    const pages = [];
    let cursor = '';
    for (const node of range(5)) {
      const page = ok(await api.get(`/channels/${channel}?limit=3&after=${cursor}`, { node }));
      pages.push(dataOf(page));
      cursor = page.cursor;
    }
    expect(pages).toEqual([[0, 1, 2], [3, 4, 5], [6, 7, 8], [9], []]);
  });

  for (const missed of [0, 3]) {
    test(`${channel}: a crash costs a subscriber that missed ${missed} nothing`, async ({
      api,
      expect,
    }) => {
      const first = await api.subscribe(channel, { node: 3 });
      await api.publish(channel, 'seen', { node: 0 });
      await first.received(1);
      await api.setFaults({ crashed: [3] });
      await first.closed();

      for (const data of range(missed)) await api.publish(channel, data, { node: 0 });
      const second = await api.subscribe(channel, { node: 1, after: first.cursor });
      await api.publish(channel, 'live', { node: 0 });
      expect(await second.received(missed + 1)).toEqual([...range(missed), 'live']);
      expect(second.pushed('gap')).toEqual([]);
    });
  }
}

for (const channel of ['chat', '_leaderless/chat']) {
  test(`${channel}: rival publishers are read in one order`, async ({ api, expect }) => {
    const sockets = await subscribeEverywhere(api, channel);
    for (const round of range(20)) {
      for (const [node, socket] of sockets.entries()) {
        socket.send({ op: 'publish', channel, data: `${node}.${round}` });
      }
      await api.sleep(2);
    }
    const orders = await Promise.all(sockets.map((socket) => socket.received(100)));
    expect(new Set(orders[0]).size).toBe(100);
    expect(orders).toEqual(sockets.map(() => orders[0]));
  });
}

test('an ordered read on any node has every acknowledged message', async ({ api, expect }) => {
  for (const node of range(5)) {
    await api.publish('chat', node, { node: (node + 2) % 5 });
    expect(dataOf(await api.get('/channels/chat', { node }))).toEqual(range(node + 1));
  }
});

test('a name and the same name with a delivery are unrelated', async ({ api, expect }) => {
  for (const channel of STORED) await api.publish(channel, channel);
  for (const channel of STORED) {
    expect(dataOf(await api.get(`/channels/${channel}`))).toEqual([channel]);
  }
  const { detail, status } = await api.post('/channels/_casual/chat', { data: 1 });
  expect([status, detail]).toEqual([400, expect.stringContaining('Did you mean "_causal/"?')]);
});

test('a message may be 64 KiB, and must have data', async ({ api, expect }) => {
  const publish = (body) => api.post('/channels/chat', body);
  expect((await publish({ data: 'x'.repeat(65_534) })).status).toBe(200);
  expect(await publish({ data: 'x'.repeat(65_535) })).toMatchObject({ code: 'too_large' });
  expect((await publish({})).detail).toContain('"data" is missing');
  expect((await api.get('/channels/chat')).messages).toHaveLength(1);
});
