// The ways in which the published listings fail, and the papers' figures, on the real engines.
import { expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { simulated } from '../support/simulated.ts';

const [MIGRATING, PERMISSION, RECOVERABLE] = ['_migrating/x', '_permission/x', '_recoverable/x'];
const SHORT = { ttlMs: 1000 };

/** A holder that renews through its own node until it is stopped. */
function keepRenewing(api, { lease }, node) {
  const renewer = { isStopped: false };
  const run = async () => {
    for (; !renewer.isStopped; await api.sleep(300))
      ok(await api.put(`/leases/${lease}`, {}, { node }));
  };
  const done = run();
  return () => Object.assign(renewer, { isStopped: true }) && done;
}

test('taking a migrating lock again costs one flush and no other node', async () => {
  const { api, world } = simulated();
  ok(await api.release(await api.hold(MIGRATING, {}, { node: 3 })));
  world.network.weather.isCut = (from, to) => from >= 0 && to >= 0;
  const { disk } = world.object(3);
  const flush = disk.flush.bind(disk);
  let flushCount = 0;
  await api.sleep(50);
  disk.flush = () => (flushCount++, flush());
  await api.hold(MIGRATING, {}, { node: 3, key: 'again' });
  expect(flushCount).toBe(1);
});

test('a token that its idle root gave away is not made again when that root dies', async () => {
  const { api } = simulated();
  ok(await api.release(await api.hold(MIGRATING, SHORT, { node: 1 })));
  const stop = keepRenewing(api, await api.hold(MIGRATING, SHORT, { node: 2 }), 2);
  await api.setFaults({ crashed: [1] });
  expect((await api.post(`/locks/${MIGRATING}`, { waitMs: 20_000 }, { node: 3 })).code).toBe(
    'locked',
  );
  await stop();
});

test('a waiter gets a token that was sent to a dead node, ahead of a later one', async () => {
  const { api } = simulated();
  const grant = await api.hold(MIGRATING, {}, { node: 0 });
  await api.enqueue(MIGRATING, { ...SHORT, waitMs: 500 }, { node: 1 });
  const third = await api.enqueue(MIGRATING, SHORT, { node: 2 });
  await api.setFaults({ crashed: [1] });
  const fourth = api.post(`/locks/${MIGRATING}`, { waitMs: 30_000 }, { node: 3 });
  ok(await api.release(grant));
  const { fence } = ok(await third.answer);
  expect(fence).toBeGreaterThan(grant.fence);
  expect((await fourth).fence).toBeGreaterThan(fence);
});

test.each([MIGRATING, PERMISSION, RECOVERABLE])(
  '%s: a holder that a rival cannot reach is not taken for dead',
  async (name) => {
    const { api, world } = simulated();
    const grant = await api.hold(name, name === RECOVERABLE ? {} : SHORT, { node: 3 });
    const stop = keepRenewing(api, grant, 3);
    world.network.weather.isCut = (from, to) => from + to === 7;
    expect((await api.post(`/locks/${name}`, { waitMs: 30_000 }, { node: 4 })).status).not.toBe(
      200,
    );
    await stop();
  },
);

test.each([MIGRATING, PERMISSION, RECOVERABLE])(
  '%s: with every message sent twice and a tenth lost, all are served, one at a time',
  async (name) => {
    const { api } = simulated({ size: 3 });
    await api.setFaults({ duplicate: 1, loss: 0.1 });
    const fences = [];
    let insideCount = 0;
    const takeTurns = async (node) => {
      for (const _ of range(8)) {
        const grant = await api.hold(name, { waitMs: 60_000 }, { node });
        expect(++insideCount).toBe(1);
        fences.push(grant.fence);
        await api.sleep(20);
        insideCount--;
        ok(await api.release(grant));
      }
    };
    await Promise.all([0, 1, 2, 2].map(takeTurns));
    expect(fences).toEqual([...new Set(fences)].toSorted((a, b) => a - b));
  },
);

test('tries that are refused do not pile up behind a migrating lock', async () => {
  const { api, world } = simulated({ size: 3 });
  const grant = await api.hold(MIGRATING, {}, { node: 0 });
  const stop = keepRenewing(api, grant, 0);
  for (const index of range(700))
    await api.post(`/locks/${MIGRATING}`, {}, { node: 1 + (index % 2) });
  const [{ value }] = world.object(1).disk.all("SELECT value FROM state WHERE key LIKE 'share%'");
  expect(JSON.parse(value).stays.length).toBeLessThan(260);
  await stop();
  ok(await api.release(grant));
  await api.hold(MIGRATING, { waitMs: 5000 }, { node: 1 });
});

test("Bouillaguet's figure 1: a request that lacks a crashed node's permission enters once that is known", async () => {
  const { api } = simulated({ size: 4 });
  const terms = { capacity: 2, ...SHORT };
  const stop = keepRenewing(api, await api.hold(PERMISSION, terms, { node: 1 }), 1);
  ok(await api.release(await api.hold(PERMISSION, terms, { node: 3 })));
  await api.setFaults({ crashed: [3] });
  expect(
    (await api.hold(PERMISSION, { ...terms, waitMs: 10_000 }, { node: 0 })).tookMs,
  ).toBeGreaterThan(1000);
  expect((await api.get(`/locks/${PERMISSION}`)).holderCount).toBe(2);
  await stop();
});

test("Bouillaguet's figure 2: five units stay in use through every crash that leaves a majority of 15", async () => {
  const { api } = simulated({ size: 15 });
  for (const crashCount of range(8)) {
    await api.setFaults({ crashed: range(crashCount) });
    const terms = { capacity: 5, ttlMs: 3000, waitMs: 30_000 };
    await Promise.all(
      range(5).map((step) => api.hold(PERMISSION, terms, { node: crashCount + step })),
    );
    expect(
      (await api.post(`/locks/${PERMISSION}`, { capacity: 5 }, { node: 14 })).holderCount,
    ).toBe(5);
  }
});

test('two pairs of a split cluster do not each use the whole capacity', async () => {
  const { api } = simulated({ size: 4 });
  const take = (node) =>
    api.post(`/locks/${PERMISSION}`, { capacity: 2, waitMs: 10_000, ...SHORT }, { node });
  for (const node of range(4)) ok(await api.release(ok(await take(node))));
  await api.setFaults({ partitions: [[0, 1]] });
  expect((await Promise.all(range(4).map(take))).map(({ status }) => status)).toEqual([
    503, 503, 503, 503,
  ]);
});

test("a late reply to a node's earlier request does not count for its next", async () => {
  const { api, world } = simulated({ size: 3 });
  const take = (node, waitMs = 0) =>
    api.post(`/locks/${PERMISSION}`, { capacity: 2, waitMs }, { node });
  for (const node of range(3)) ok(await api.release(ok(await take(node))));
  world.network.weather.isCut = (from, to) => from === 2 && to === 1;
  expect((await take(1)).status).toBe(503);
  const rivals = [take(0, 10_000), take(2, 10_000)];
  await api.sleep(500);
  const again = take(1, 3000);
  await api.sleep(500);
  world.network.weather.isCut = () => false;
  const statuses = (await Promise.all([...rivals, again])).map(({ status }) => status);
  expect(statuses.toSorted((a, b) => a - b)).toEqual([200, 200, 409]);
});

test('a recoverable lock is kept when its holder and its voters restart together, and for a month', async () => {
  const { api, world } = simulated({ size: 3 });
  const grant = await api.hold(RECOVERABLE, {}, { node: 0 });
  for (const node of [0, 1]) world.object(node).reset();
  await api.sleep(30 * 86_400_000);
  expect(world.objects.every(({ isIdle }) => isIdle)).toBe(true);
  expect((await api.post(`/locks/${RECOVERABLE}`, {}, { node: 2 })).code).toBe('locked');
  expect(await api.post(`/locks/${RECOVERABLE}`, { lease: grant.lease })).toMatchObject({
    fence: grant.fence,
  });
});

test('of two nodes that ask together for a recoverable lock, the first enters first', async () => {
  const { api } = simulated({ size: 3, latencyMs: 20 });
  const grant = await api.hold(RECOVERABLE, {}, { node: 0 });
  const waiters = [
    await api.enqueue(RECOVERABLE, {}, { node: 1 }),
    await api.enqueue(RECOVERABLE, {}, { node: 2 }),
  ];
  ok(await api.release(grant));
  for (const { answer } of waiters) ok(await api.release(ok(await answer)));
});

test.each([MIGRATING, PERMISSION, RECOVERABLE])(
  '%s: fences rise across a deletion',
  async (name) => {
    const { api } = simulated({ size: 3 });
    const { fence } = await api.hold(name);
    ok(await api.delete('/namespace'));
    expect((await api.hold(name)).fence).toBeGreaterThan(fence);
  },
);

test('an idle node renews no lease, and keeps its token', async () => {
  const { api, world } = simulated();
  const { fence, ...grant } = await api.hold(MIGRATING, {}, { node: 2 });
  ok(await api.release(grant));
  await api.sleep(31_000);
  expect(world.objects.filter(({ isIdle }) => !isIdle)).toEqual([]);
  await api.sleep(3_600_000);
  expect((await api.hold(MIGRATING, {}, { node: 2 })).fence).toBe(fence + 1);
});

test('a node that joins with an old claim does not slip past two others', async () => {
  const { api, world } = simulated();
  const take = (node, waitMs = 0) =>
    api.post(`/locks/${PERMISSION}`, { capacity: 2, waitMs }, { node });
  for (const node of [0, 1, 3]) ok(await api.release(ok(await take(node))));
  const isSlowLink = (a, b) => a * b === 3;
  world.network.weather.isCut = (a, b) =>
    a >= 0 && b >= 0 && (a === 2 || b === 2 || isSlowLink(a, b));
  const answers = [];
  for (const node of [2, 1, 0]) {
    answers.push(take(node, 10_000));
    await api.sleep(200);
  }
  world.network.weather.isCut = isSlowLink;
  await api.sleep(3000);
  world.network.weather.isCut = () => false;
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([409, 200, 200]);
});
