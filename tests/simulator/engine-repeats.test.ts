// Undos and repeats that meet a node which is away, asleep or behind the times.
import { expect, test } from 'vitest';
import { ok } from '../support/api.ts';
import { simulated } from '../support/simulated.ts';

const RECOVERABLE = '_recoverable/x';
const ALL = ['_migrating/x', '_permission/x', RECOVERABLE];

test.each(ALL)('%s: the acquire that wakes a node keeps its grant', async (name) => {
  const { api } = simulated();
  await api.hold('_recoverable/other', {}, { node: 1 });
  await api.sleep(60_000);
  await api.hold(name, {}, { node: 1 });
  await api.sleep(6000);
  expect((await api.post(`/locks/${name}`, { waitMs: 1000 }, { node: 2 })).code).toBe('locked');
});

test.each(ALL)(
  '%s: a waiter that is undone while its node is down is not granted',
  async (name) => {
    const { api } = simulated();
    const ttl = (ttlMs) => (name === RECOVERABLE ? {} : { ttlMs });
    const grant = await api.hold(name, ttl(20_000), { node: 0 });
    const { answer } = await api.enqueue(
      name,
      { ...ttl(2000), waitMs: 60_000 },
      { node: 4, key: 'k' },
    );
    await api.setFaults({ crashed: [4] });
    await api.sleep(8000);
    ok(await api.delete(`/locks/${name}?request=k`, { node: 1 }));
    ok(await api.release(grant));
    await api.setFaults({});
    expect((await answer).code).toBe('grant_ended');
    await api.hold(name, { waitMs: 5000 }, { node: 2 });
  },
);

test('a recoverable grant that was undone does not come back with its node', async () => {
  const { api } = simulated();
  await api.hold(RECOVERABLE, {}, { node: 4, key: 'k' });
  await api.setFaults({ crashed: [4] });
  expect((await api.post(`/locks/${RECOVERABLE}`, {}, { node: 1, key: 'k' })).status).toBe(504);
  ok(await api.delete(`/locks/${RECOVERABLE}?request=k`, { node: 1 }));
  await api.hold(RECOVERABLE, { owner: 'next', waitMs: 10_000 }, { node: 1 });
  await api.setFaults({});
  expect((await api.post(`/locks/${RECOVERABLE}`, {}, { node: 4, key: 'k' })).code).toBe(
    'lease_expired',
  );
  expect((await api.owners(RECOVERABLE)).holders).toEqual(['next']);
});

test('a quick repeat at a node whose clock is behind joins the first wait', async () => {
  const { api, world } = simulated();
  world.object(2).clockOffsetMs = -200;
  const grant = await api.hold(RECOVERABLE, {}, { node: 0 });
  const acquire = (node) =>
    api.post(`/locks/${RECOVERABLE}`, { waitMs: 20_000 }, { node, key: 'k' });
  const first = acquire(1);
  await api.sleep(100);
  const repeat = acquire(2);
  await api.sleep(1000);
  ok(await api.release(grant));
  expect(ok(await repeat).fence).toBe(ok(await first).fence);
});
