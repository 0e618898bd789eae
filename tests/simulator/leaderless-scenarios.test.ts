import { afterEach, expect, test } from 'vitest';
import { Epochs } from '../../objects/broadcast/epochs.ts';
import { range } from '../../objects/runtime/roster.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { subscribeEverywhere } from '../support/channels.ts';
import { plant, removePlants } from '../support/plant.ts';
import { simulated } from '../support/simulated.ts';

const CHANNEL = '_leaderless/chat';
const PATH = `/channels/${CHANNEL}`;
const HEAL_MS = 60_000;

afterEach(removePlants);

/** Node 2 alone has all three stamps on two messages, since nobody hears from it. Then it crashes. */
async function stampLastAndCrash() {
  const { api, world } = simulated({ size: 3 });
  const { weather } = world.network;
  const sockets = await subscribeEverywhere(api, CHANNEL, range(3));
  // These put a later in its source's log than b, and so b is the first to be stamped again.
  for (const data of [0, 1]) await api.publish(CHANNEL, data, { node: 0 });
  await api.sleep(3000);

  weather.isCut = (from, to) => from === 2 && to >= 0;
  sockets[0].send({ op: 'publish', channel: CHANNEL, data: 'a' });
  await api.sleep(10);
  sockets[1].send({ op: 'publish', channel: CHANNEL, data: 'b' });
  await api.sleep(400);
  const deliveredAlone = sockets[2].data.slice(2);
  world.object(2).setHealth('crashed');
  const deliveredByRest = (await sockets[0].received(4)).slice(2);
  return { api, deliveredAlone, deliveredByRest };
}

test('a node that stamps last and crashes has not delivered by that stamp', async () => {
  const { api, deliveredAlone, deliveredByRest } = await stampLastAndCrash();
  expect([deliveredAlone, deliveredByRest]).toEqual([[], ['b', 'a']]);
  await api.setFaults({});
  await api.publish(CHANNEL, 'end', { node: 2 });
  const { messages } = await api.get(PATH, { node: 2 });
  expect(messages.map(({ data }) => data)).toEqual([0, 1, 'b', 'a', 'end']);
});

test('it would have, in another order, if it did not wait for a majority', async () => {
  plant(Epochs, 'isAssured', () => true);
  const { deliveredAlone, deliveredByRest } = await stampLastAndCrash();
  expect(deliveredAlone).toEqual(['a', 'b']);
  expect(deliveredByRest).toEqual(['b', 'a']);
});

test('the stampers go on when a source that is none of them crashes', async () => {
  const { api, world } = simulated({ latencyMs: 5 });
  const [reader] = await subscribeEverywhere(api, CHANNEL, [1]);
  await api.setFaults({ crashed: [4] });
  await api.publish(CHANNEL, 'without', { node: 0 });
  await api.setFaults({});
  await api.publish(CHANNEL, 'back', { node: 4 });
  const source = await api.subscribe(CHANNEL, { node: 4 });
  world.network.weather.isCut = (from, to) => from >= 0 && to === 4;
  source.send({ op: 'publish', channel: CHANNEL, data: 'orphan' });
  await api.sleep(50);
  world.object(4).setHealth('crashed');
  expect(await reader.received(3)).toEqual(['without', 'back', 'orphan']);
});

test.each(['crashed', 'stalled'])(
  'each publish is served as nodes are %s in turn',
  async (fault) => {
    const { api } = simulated();
    await api.publish(CHANNEL, 0);
    // The last two need the nodes that were away at first to stamp again.
    for (const [index, away] of [[0], [0, 1], [2, 3], [4, 0]].entries()) {
      await api.setFaults({ [fault]: away });
      await api.publish(CHANNEL, index + 1);
    }
    await api.setFaults({});
    await api.sleep(10_000);
    const pages = await Promise.all(range(5).map((node) => api.get(PATH, { node })));
    expect(pages[0].messages.map(({ data }) => data)).toEqual(range(5));
    for (const { cursor, messages } of pages) expect(pages[0]).toMatchObject({ cursor, messages });
  },
);

test('a second node may crash at any moment of the change of epoch', async () => {
  for (const delayMs of range(12).map((step) => 500 + 10 * step)) {
    const { api, world } = simulated({ latencyMs: 5 });
    const sockets = await subscribeEverywhere(api, CHANNEL, [1, 2, 3]);
    await api.publish(CHANNEL, 'before');
    await api.setFaults({ crashed: [4] });
    sockets[0].send({ op: 'publish', channel: CHANNEL, data: 'during' });
    await api.sleep(delayMs);
    world.object(0).setHealth('crashed');
    for (const socket of sockets) expect(await socket.received(2)).toEqual(['before', 'during']);
  }
});

test.each([[[4]], [[2, 3, 4]]])('the namespace sleeps while %j are away', async (crashed) => {
  const { api, world } = simulated();
  const socket = await api.subscribe(CHANNEL, { node: 1 });
  await api.setFaults({ crashed });
  await api.post(PATH, { data: 'sent' }, { node: 0 });
  await api.sleep(3_600_000);
  const alarmsBefore = world.object(0).alarmCount;
  await api.sleep(3_600_000);
  // Repair wakes it every five minutes, and it runs a few rounds each time.
  expect(world.object(0).alarmCount - alarmsBefore).toBeLessThan(12 * 8);

  for (const node of [2, 3]) world.object(node).setHealth('up');
  expect(await socket.received(1, 310_000)).toEqual(['sent']);
});

test('publishes are refused once too much is kept for a node that is away', async () => {
  const { api } = simulated({ size: 3, tuning: { ...TUNING, leaderlessBacklogBytes: 100_000 } });
  const publish = () => api.post(PATH, { data: ' '.repeat(60_000) }, { node: 0 });
  await api.setFaults({ crashed: [2] });
  for (const _ of range(2)) expect((await publish()).status).toBe(200);
  expect(await publish()).toMatchObject({
    code: 'overloaded',
    detail: expect.stringContaining('a node that is away'),
  });

  await api.setFaults({});
  await api.sleep(HEAL_MS);
  expect((await publish()).status).toBe(200);
  expect((await api.get(PATH, { node: 2 })).messages.length).toBeGreaterThanOrEqual(2);
});

test('a copy that was cut off for long is still known as a repeat', async () => {
  const { api } = simulated({ size: 3, tuning: { ...TUNING, historyMessages: 4 } });
  const socket = await api.subscribe(CHANNEL, { node: 1 });
  await api.setFaults({ partitions: [[0]] });
  expect((await api.post(PATH, { data: 'once' }, { node: 0, key: 'key' })).status).toBe(504);
  await api.publish(CHANNEL, 'once', { node: 1, key: 'key' });
  await api.sleep(600_000);
  for (const data of range(40)) await api.publish(CHANNEL, data, { node: 1 });
  await api.setFaults({});
  await api.publish(CHANNEL, 'end', { node: 0 });
  expect(await socket.received(42)).toEqual(['once', ...range(40), 'end']);
});

test('a namespace that is deleted in a later epoch starts again from the first', async () => {
  const { api } = simulated();
  await api.setFaults({ crashed: [4] });
  await api.publish(CHANNEL, 'old');
  await api.setFaults({});
  expect((await api.delete('/namespace')).status).toBe(200);
  expect((await api.get(PATH)).messages).toEqual([]);
  await api.publish(CHANNEL, 'new');
  await api.setFaults({ crashed: [3] });
  await api.publish(CHANNEL, 'newer', { node: 4 });
  expect((await api.get(PATH, { node: 4 })).messages).toMatchObject([
    { data: 'new' },
    { data: 'newer' },
  ]);
});
