import { expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { ALL, STORED, subscribeEverywhere } from '../support/channels.ts';
import { simulated } from '../support/simulated.ts';

test('a source goes on while two nodes wrongly suspect it', async () => {
  // As published, nodes 2 and 3 then await each other's acknowledgement, and node 0 hangs.
  const { api, world } = simulated({ size: 4 });
  const channel = '_reliable/chat';
  const sockets = await subscribeEverywhere(api, channel, range(4));
  world.network.weather.isCut = (from, to) => from === 0 && to >= 2;
  await api.publish(channel, 0, { node: 1 });
  await api.until(async () => (await api.get('/cluster')).nodes[2].suspects.includes(0));
  for (const data of [1, 2, 3]) await api.publish(channel, data, { node: 0 });
  for (const socket of sockets) expect(await socket.received(4)).toEqual(range(4));
});

for (const channel of ['chat', '_reliable/chat', '_causal/chat', '_best-effort/chat']) {
  test.each([5, 8, 16])(`${channel}: a message takes n - 1 tree calls at n = %i`, async (size) => {
    const { api, world } = simulated({ size });
    const sockets = await subscribeEverywhere(api, channel, range(size));
    const calls = () => range(size).map((id) => world.object(id).instance.counters().tree_calls);
    await api.publish(channel, 'counted');
    for (const socket of sockets) await socket.received(1);
    await api.sleep(3000);

    expect(calls().reduce((sum, count) => sum + count)).toBe(size - 1);
    expect(Math.max(...calls())).toBeLessThanOrEqual(Math.ceil(Math.log2(size)));
  });
}

for (const channel of ALL) {
  test(`${channel}: quiet sockets hibernate, and go on`, async () => {
    const { api, world } = simulated();
    const socket = await api.subscribe(channel, { node: 3, presence: { id: 'sleeper' } });
    await api.publish(channel, 'before');
    await api.sleep(30_000);
    expect(world.objects.filter(({ isIdle }) => !isIdle)).toEqual([]);

    const { instance } = world.object(3);
    await api.sleep(3_000_000);
    await api.publish(channel, 'after');
    expect(await socket.received(2)).toEqual(['before', 'after']);
    expect(world.object(3).instance === instance).toBe(false);
    expect((await api.get(`/presence/${channel}`)).members).toMatchObject([{ id: 'sleeper' }]);
    expect(socket.pushed('presence')).toHaveLength(1);
  });
}

for (const channel of STORED) {
  test(`${channel}: history ends after an hour, and a quiet channel has no gap`, async () => {
    const { api } = simulated();
    const { cursor: start } = await api.get(`/channels/${channel}`);
    await api.publish(channel, 'old');
    const { cursor } = await api.get(`/channels/${channel}`);
    await api.sleep(TUNING.historyMs + 1000);

    expect((await api.get(`/channels/${channel}`)).messages).toEqual([]);
    expect((await api.get(`/channels/${channel}?after=${start}`)).code).toBe('history_lost');
    expect((await api.get(`/channels/${channel}?after=${cursor}`)).status).toBe(200);
  });

  test(`${channel}: history ends at its size`, async () => {
    const { api } = simulated({ size: 3, tuning: { ...TUNING, historyBytes: 200_000 } });
    for (const index of range(6)) await api.publish(channel, `${index}`.padEnd(60_000));
    const { messages } = await api.get(`/channels/${channel}`);
    expect(messages.map(({ data }) => Number(data))).toEqual([3, 4, 5]);
  });
}

test('repair backs off while a node is away for a day, and still finds it', async () => {
  const { api, world } = simulated();
  const socket = await api.subscribe('_reliable/chat', { node: 4 });
  await api.setFaults({ partitions: [[4]] });
  await api.publish('_reliable/chat', 'late', { node: 0 });
  await api.sleep(86_400_000);
  // It wakes every five minutes, and runs a few rounds each time.
  expect(world.object(0).alarmCount).toBeLessThan(24 * 12 * 8);

  world.network.weather.isCut = () => false;
  expect(await socket.received(1, 310_000)).toEqual(['late']);
});

test('a reader that stays paused is closed with a reason', async () => {
  const { api } = simulated();
  const slow = await api.subscribe('chat');
  slow.isEchoing = false;
  for (const _ of range(40)) await api.publish('chat', ' '.repeat(60_000));
  expect(await slow.closed(31_000)).toEqual({
    code: 1008,
    reason: expect.stringContaining('slow'),
  });
});

test('a busy channel writes nothing to the lane of locks', async () => {
  const { api, world } = simulated();
  for (const index of range(30)) await api.publish(`chat${index}`, index);
  const slots = range(6).map((lane) => world.referee.lane(lane).chosen.length);
  expect(slots.map((count) => count > 0)).toEqual([false, true, true, true, true, true]);
});

for (const channel of ['_reliable/chat', '_causal/chat']) {
  test(`${channel}: a key that is used again a day later is a new message on every node`, async () => {
    const { api } = simulated({ size: 3, tuning: { ...TUNING, historyMs: 7 * 86_400_000 } });
    const sockets = await subscribeEverywhere(api, channel, range(3));
    await api.publish(channel, 'report', { key: 'daily', node: 0 });
    await api.sleep(86_400_000);
    await api.publish(channel, 'report', { key: 'daily', node: 0 });
    for (const socket of sockets) expect(await socket.received(2)).toEqual(['report', 'report']);
  });
}

test('a read starts exactly after the messages that are too old', async () => {
  const { api } = simulated({ size: 1 });
  const socket = await api.connect();
  for (const round of range(3)) {
    await socket.publishAll(
      'chat',
      range(50).map((index) => 50 * round + index),
    );
    await socket.publishAll('other', range(7));
    await api.sleep(TUNING.historyMs * 0.4);
  }
  const { messages } = await api.get('/channels/chat');
  expect(messages.map(({ data }) => data)).toEqual(range(150).slice(50));
});

test('a paused reader that has slept through hibernation is told of no gap', async () => {
  const { api } = simulated();
  const slow = await api.subscribe('chat');
  slow.isEchoing = false;
  for (const _ of range(40)) await api.publish('chat', ' '.repeat(60_000));
  await api.sleep(26_000);
  slow.send(slow.pushed('sync').at(-1));
  await slow.received(40);
  expect(slow.pushed('gap')).toEqual([]);
});

test('a paused reader that has slept through hibernation gets the very last message', async () => {
  const { api } = simulated();
  const slow = await api.subscribe('chat', { node: 1 });
  slow.isEchoing = false;
  for (const _ of range(40)) await api.publish('chat', ' '.repeat(60_000));
  await api.publish('chat', 'last');
  await api.sleep(26_000);
  slow.send(slow.pushed('sync').at(-1));
  expect((await slow.received(41)).at(-1)).toBe('last');
});

test('waiting reads leave room for everything else', async () => {
  const { api } = simulated({ size: 1 });
  const read = { op: 'call', method: 'GET', path: '/channels/_best-effort/a?waitMs=300000' };
  for (const _ of range(35)) {
    const socket = await api.connect();
    socket.send(range(1000).map(() => read));
    socket.close();
  }
  const socket = await api.connect();
  expect((await socket.ask(read)).code).toBe('overloaded');
  expect((await socket.call('POST', '/locks/a')).status).toBe(200);
});

test('a burst of presence reads lists everybody every time', async () => {
  const { api } = simulated();
  for (const node of range(5)) await api.subscribe('room', { node, presence: { id: `${node}` } });
  const socket = await api.connect();
  const answers = await socket.askAll(
    range(500).map(() => ({ op: 'call', method: 'GET', path: '/presence/room' })),
  );
  expect(new Set(answers.map(({ members }) => members.length))).toEqual(new Set([5]));
});
