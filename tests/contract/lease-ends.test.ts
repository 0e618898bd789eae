import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

const put = async (api, fields) => ok(await api.transact([], [{ op: 'put', value: 1, ...fields }]));

test('a kept key stays when its lease ends, at a new revision', async ({ api, expect }) => {
  const lease = await api.lease();
  await put(api, { key: 'kept', lease, keep: true });
  await put(api, { key: 'plain', lease });
  const { revision } = ok(await api.transact([], [{ op: 'increment', key: 'kept' }]));
  expect((await api.get('/kv?leased=false')).entries).toEqual([
    { key: 'kept', value: 2, revision, attached: true },
  ]);

  ok(await api.delete(`/leases/${lease}`));
  const entry = { key: 'kept', value: 2, revision: revision + 1 };
  expect((await api.get('/kv')).entries).toEqual([{ ...entry, putRevision: revision }]);
  expect((await api.get(`/watch?after=${revision}`)).events).toEqual([
    { type: 'put', ...entry },
    { type: 'expire', key: 'plain', value: null, revision: revision + 1 },
  ]);
});

test('more kept values than fit in a log entry are all detached', async ({ api, expect }) => {
  const lease = await api.lease();
  const value = 'x'.repeat(500_000);
  for (const index of range(5)) await put(api, { key: `k${index}`, value, lease, keep: true });
  const { revision } = await api.get('/kv/k4');
  ok(await api.delete(`/leases/${lease}`));
  for (const index of range(5).toReversed()) {
    const entry = await api.get(`/kv/k${index}`);
    expect([entry.attached, entry.value === value]).toEqual([undefined, true]);
  }
  const { events } = await api.get(`/watch?after=${revision}`);
  expect(events.map((event) => [event.key, event.value === value])).toEqual([['k0', true]]);
});

test('a key lingers after its lease, and then expires', async ({ api, expect }) => {
  const lease = await api.lease();
  const { revision } = await put(api, { key: 'pause', lease, lingerMs: 400 });
  const { sentAtMs } = ok(await api.delete(`/leases/${lease}`));
  const { answeredAtMs, events } = await api.get(`/watch?after=${revision}&waitMs=10000`);
  expect(events).toMatchObject([{ type: 'expire', key: 'pause' }]);
  expect(answeredAtMs - sentAtMs).toBeGreaterThanOrEqual(400);
});

test('an endless lease lasts until it is deleted', async ({ api, expect }) => {
  const { lease } = await api.hold('first', { ttlMs: 1500 });
  expect((await api.put(`/leases/${lease}`, { endless: true })).validMs).toBe(86_400_000);
  ok(await api.release({ name: 'first', lease }));
  await api.hold('second', { lease });
  await api.set('key', 1, { lease });
  ok(await api.put(`/leases/${lease}`));
  const refusal = await api.put(`/leases/${lease}`, { ttlMs: 100 });
  expect(refusal).toMatchObject({ status: 400, detail: expect.stringContaining('endless') });
  await api.sleep(2000);
  expect((await api.get('/locks/second')).holderCount).toBe(1);
  expect((await api.get('/kv/key')).status).toBe(200);

  ok(await api.delete(`/leases/${lease}`));
  expect((await api.get('/locks/second')).holderCount).toBe(0);
  expect((await api.get('/kv/key')).status).toBe(404);
});

test('options that contradict each other are refused', async ({ api, expect }) => {
  const lease = await api.lease();
  for (const fields of [{ keep: true }, { lingerMs: 5 }, { lease, keep: true, lingerMs: 5 }]) {
    const { detail } = await api.transact([], [{ op: 'put', key: 'k', value: 1, ...fields }]);
    expect(detail).toContain('one of "keep" and "lingerMs"');
  }
  const { detail } = await api.put(`/leases/${lease}`, { endless: true, ttlMs: 500 });
  expect(detail).toContain('not both');
});
