import { expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { ok } from '../support/api.ts';
import { simulated } from '../support/simulated.ts';

test('a full namespace refuses new data, and still serves releases and deletes', async () => {
  const { api } = simulated({ size: 3, tuning: { ...TUNING, keyBytes: 10_000 } });
  const grant = await api.hold('a');
  await api.set('first', 'x'.repeat(6000));
  const refusal = await api.put('/kv/second', { value: 'x'.repeat(6000) });
  expect(refusal).toMatchObject({ status: 429, detail: expect.stringContaining('is full') });

  await api.set('first', 'x'.repeat(5999));
  ok(await api.release(grant));
  ok(await api.delete('/kv/first'));
  await api.set('second', 'x'.repeat(6000));
});

test('logs, history and receipts stay bounded', async () => {
  const tuning = { ...TUNING, watchChanges: 50, checkpointSlots: 20 };
  const { api, world } = simulated({ size: 1, tuning });
  const rows = () =>
    world.object(0).disk.all('SELECT 1 FROM state UNION ALL SELECT 1 FROM log').length;
  const counts = [];
  for (const round of range(8)) {
    const { epoch } = await api.post('/journals/job');
    for (const index of range(150)) {
      const key = `${round}-${index}`;
      ok(await api.put(`/kv/${key}`, { value: 'x'.repeat(index * 30) }, { key }));
      ok(await api.delete(`/kv/${key}`));
    }
    const checkpoint = { position: 500 * (round + 1), data: null };
    ok(await api.send('PATCH', '/journals/job', { epoch, records: range(500), checkpoint }));
    await api.sleep(600_000);
    counts.push(rows());
  }
  expect(Math.max(...counts.slice(4))).toBeLessThan(1.25 * Math.max(...counts.slice(0, 4)));
});

test('a large kept value is stored once, for as long as its key has it', async () => {
  const tuning = { ...TUNING, watchChanges: 3, checkpointSlots: 1 };
  const { api, world } = simulated({ size: 1, tuning });
  const copies = () => world.object(0).disk.all("SELECT 1 FROM state WHERE key LIKE 'large%'");
  const turnHistoryOver = async () => {
    for (const index of range(8)) await api.set('noise', index);
  };
  const [lease, value] = [await api.lease(), 'x'.repeat(100_000)];
  ok(await api.transact([], [{ op: 'put', key: 'kept', value, lease, keep: true }]));
  ok(await api.delete(`/leases/${lease}`));
  expect(copies()).toHaveLength(1);

  await turnHistoryOver();
  expect((await api.get('/kv/kept')).value === value).toBe(true);
  await api.set('kept', 'small');
  await turnHistoryOver();
  expect(copies()).toHaveLength(0);
});

test('the largest transaction fits in a row', async () => {
  const { api } = simulated({ size: 3 });
  const lease = await api.lease();
  const keyOf = (index) => `${index}`.padStart(4, '0').padEnd(258, 'é');
  const value = (index) => (index < 2 ? 'é'.repeat(51_000) : '"'.repeat(1000));
  const actions = range(128).map((index) => ({
    op: 'put',
    key: keyOf(index),
    value: value(index),
    lease,
  }));
  const answers = await Promise.all(
    range(3).map((key) => api.transact([], actions, [], { key: `${key}` })),
  );
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200]);
});

test("a socket's watch hears at once, lets its node sleep, and sees an expiry past a stalled holder", async () => {
  const { api, world } = simulated();
  const socket = await api.connect('/watch', { node: 4 });
  for (const index of range(3)) {
    await api.set('a', index, { lease: await api.lease(120_000) });
    await api.sleep(40);
    expect(socket.events).toHaveLength(index + 1);
  }
  await api.sleep(40_000);
  const alarms = world.object(4).alarmCount;
  await api.sleep(60_000);
  expect(world.object(4).alarmCount).toBe(alarms);

  world.object(0).setHealth('stalled');
  await api.until(() => socket.events.length === 4, 25_000);
  expect(socket.events[3].type).toBe('expire');
});

test.each([8, 16, 32])(
  'with votes over the tree, the holder of %i nodes makes one call a slot',
  async (size) => {
    const { api, world } = simulated({ size, tuning: { ...TUNING, votes: 'tree' } });
    const calls = () => world.object(0).instance.counters().peer_calls;
    await api.set('warm', 0);
    await api.sleep(1200);
    const before = calls();
    for (const index of range(10)) await api.set('a', index);
    expect(calls() - before).toBe(10);

    await api.setFaults({ stalled: range(size).filter((node) => node % 2 === 1 && node > 1) });
    for (const index of range(10)) await api.set('a', index);
  },
);

test('a quiet watch on a socket meets no gap after hibernation', async () => {
  const { api } = simulated({ tuning: { ...TUNING, watchChanges: 5 } });
  const socket = await api.connect('/watch?prefix=quiet', { node: 4 });
  for (const index of range(20)) await api.sleep(500).then(() => api.set('noise', index));
  await api.sleep(600_000);
  await api.set('quiet', 1);
  await api.until(() => socket.events.length === 1);
  expect(socket.pushed('gap')).toEqual([]);
});

test('a batch that is larger than the history still reaches a watcher whole', async () => {
  const { api } = simulated({ size: 1, tuning: { ...TUNING, watchChanges: 2 } });
  const socket = await api.connect('/watch');
  await socket.askAll(
    range(8).map((value) => ({ op: 'call', method: 'PUT', path: '/kv/a', body: { value } })),
  );
  await api.until(() => socket.events.length > 0);
  expect(socket.events.map(({ value }) => value)).toEqual(range(8));
});
