import { expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { ADMIN } from '../../shared/api/access.ts';
import { LIMITS } from '../../shared/limits.ts';
import { appSecretOf, sign } from '../../shared/pusher/signatures.ts';
import { simulated } from '../support/simulated.ts';
import { SimulatedSocket } from './socket.ts';

const SECRET = 'secret';
const APP_SECRET = appSecretOf(SECRET, 'test');

async function newApp(tuning = {}) {
  const { api, backend, world } = simulated({ tuning: { ...TUNING, secret: SECRET, ...tuning } });
  let socketCount = 0;

  async function connect(node, principal = ADMIN) {
    await api.publish('first', 0, { node });
    const pusher = { id: `1.${++socketCount}`, isOpenAccess: false };
    const caller = { principal, namespace: 'test', hasFaults: false };
    const frames = [];
    const client = {
      id: pusher.id,
      code: undefined,
      isAnswering: true,
      heard: (event) => frames.filter((frame) => frame.event === event).map(({ data }) => data),
      send: (event, data, channel) => wire.send(JSON.stringify({ event, data, channel })),
      async subscribe(channel, user) {
        const data = user && JSON.stringify(user);
        const auth = `key:${sign(APP_SECRET, [pusher.id, channel, data].filter(Boolean).join(':'))}`;
        client.send('pusher:subscribe', { channel, auth, channel_data: data });
        await api.until(() => client.code ?? frames.some((frame) => frame.channel === channel));
      },
    };
    const onFrame = (text) => {
      frames.push(JSON.parse(text));
      if (client.isAnswering && frames.at(-1).event === 'pusher:ping') client.send('pusher:pong');
    };
    const listener = { onFrame, onClose: (code) => (client.code = code) };
    const wire = new SimulatedSocket(world.object(node), { caller, pusher }, listener);
    return client;
  }
  const burst = async (count) => {
    for (const _ of range(count)) await api.publish('a', ' '.repeat(60_000));
  };
  return { api, backend, world, connect, burst };
}

test('a quiet socket hibernates, a ping wakes one node briefly, and all goes on', async () => {
  const { api, connect, world } = await newApp();
  const [ann, bob] = [await connect(3), await connect(1)];
  await ann.subscribe('presence-a', { user_id: 'ann' });
  await bob.subscribe('presence-a', { user_id: 'bob' });
  await api.sleep(120_000);

  const before = world.objects.map(({ instance }) => instance);
  ann.send('pusher:ping');
  await api.until(() => ann.heard('pusher:pong').length === 1);
  const woken = world.objects.filter(({ instance }) => !before.includes(instance));
  expect(woken.map(({ id }) => id)).toEqual([3]);
  expect(world.objects.filter(({ isIdle }) => !isIdle).map(({ id }) => id)).toEqual([]);

  await api.sleep(120_000);
  ann.send('client-x', 1, 'presence-a');
  await ann.subscribe('private-b');
  await api.sleep(1000);
  expect([ann.heard('client-x'), bob.heard('client-x')]).toEqual([[], ['1']]);
  expect(ann.heard('pusher_internal:member_added')).toHaveLength(1);
  expect(ann.heard('pusher_internal:subscription_succeeded')).toHaveLength(2);
});

test("a member's new data adds nobody, and a crashed node's members leave", async () => {
  const { api, connect } = await newApp();
  const [ann, phone, laptop] = [await connect(0), await connect(4), await connect(4)];
  await ann.subscribe('presence-a', { user_id: 'ann' });
  await api.sleep(500);
  await phone.subscribe('presence-a', { user_id: 'bob', user_info: 1 });
  await laptop.subscribe('presence-a', { user_id: 'bob', user_info: 2 });
  expect(laptop.heard('pusher_internal:subscription_succeeded').map(JSON.parse)).toEqual([
    { presence: { ids: ['ann', 'bob'], hash: { ann: null, bob: 2 }, count: 2 } },
  ]);

  await api.sleep(500);
  await api.setFaults({ crashed: [4] });
  await api.until(() => ann.heard('pusher_internal:member_removed').length === 1);
  expect(ann.heard('pusher_internal:member_added')).toEqual(['{"user_id":"bob","user_info":1}']);
});

test('a reader that answers no ping is sent little, and then told to reconnect', async () => {
  const { api, burst, connect } = await newApp();
  const [slow, quick] = [await connect(1), await connect(1)];
  slow.isAnswering = false;
  for (const client of [slow, quick]) await client.subscribe('a');
  for (const _ of range(20)) slow.send('pusher:pong');
  await burst(80);
  await api.sleep(31_000);

  expect(quick.heard('message')).toHaveLength(80);
  expect(slow.heard('message').length).toBeLessThan(42);
  expect([slow.code, quick.code]).toEqual([4100, undefined]);
});

test('a paused reader goes on after hibernation, and is told of a gap', async () => {
  const { api, burst, connect } = await newApp({ historyMessages: 5 });
  const slow = await connect(1);
  slow.isAnswering = false;
  await slow.subscribe('a');
  await burst(50);
  await api.publish('a', { event: 'last' });
  await api.sleep(26_000);
  for (const _ of slow.heard('pusher:ping')) slow.send('pusher:pong');

  await api.until(() => slow.heard('last').length === 1);
  expect(slow.heard('pusher:error')).toMatchObject([
    { message: expect.stringContaining('dropped') },
  ]);
});

test('client events are bounded to ten a second, in order', async () => {
  const { api, connect } = await newApp();
  const [ann, bob] = [await connect(1), await connect(2)];
  for (const client of [ann, bob]) await client.subscribe('private-a');
  for (const index of range(12)) ann.send('client-x', index, 'private-a');
  await api.sleep(1100);
  ann.send('client-x', 12, 'private-a');
  await api.sleep(500);

  expect(bob.heard('client-x').map(Number)).toEqual([...range(10), 12]);
  expect(ann.heard('pusher:error')).toMatchObject([{ code: 4301 }, { code: 4301 }]);
});

test('a node that is cut off sends its clients elsewhere', async () => {
  const { api, connect } = await newApp();
  const [pinging, subscribing] = [await connect(4), await connect(4)];
  await pinging.subscribe('a');
  await api.setFaults({ partitions: [[0, 1, 2, 3], [4]] });
  await subscribing.subscribe('a');
  pinging.send('pusher:ping');
  await api.sleep(5000);
  expect([pinging.code, subscribing.code]).toEqual([4100, 4100]);
});

test('a socket ends with the token that was its key', async () => {
  const { api, connect, world } = await newApp();
  const ann = await connect(1, { ...ADMIN, expiresAtMs: world.object(1).now() + 60_000 });
  await api.sleep(62_000);
  expect(ann.code).toBe(4009);
});

test("nodes that lack the gateway's secret take no signature on trust", async () => {
  const { connect } = await newApp({ secret: undefined });
  const ann = await connect(1);
  await ann.subscribe('private-a');
  expect(ann.heard('pusher:subscription_error')).toEqual([expect.stringContaining('401')]);
});

test('a listing of too many channels is refused, and a prefix narrows it', async () => {
  const { api, backend, connect } = await newApp();
  const socketCount = LIMITS.pusher.listedChannels / 250 + 1;
  for (const index of range(socketCount)) {
    const client = await connect(index % 5);
    for (const at of range(250)) client.send('pusher:subscribe', { channel: `${index}-${at}` });
    await api.sleep(200);
  }
  const count = async (prefix) => {
    let answer;
    const operation = { type: 'presence.count', prefix, withMembers: true };
    backend.gateway.call(
      { operation, isWrite: false, waitMs: 0 },
      undefined,
      (got) => (answer = got),
    );
    await api.until(() => answer);
    return JSON.parse(answer.body);
  };
  expect((await count('')).code).toBe('too_large');
  expect((await count('7-')).channels).toHaveLength(250);
});
