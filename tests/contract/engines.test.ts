// What every lock engine promises, the default one included.
import { describe, expect } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

describe.for(['', '_migrating/', '_permission/', '_recoverable/'])(
  'the engine of "%sx"',
  (prefix) => {
    const name = `${prefix}x`;
    const path = `/locks/${name}`;
    const ttl = (ttlMs) => (prefix === '_recoverable/' ? {} : { ttlMs });

    test('has one holder, and each grant a higher fence, at whichever node', async ({ api }) => {
      expect(await api.owners(name)).toEqual({ holders: [], waiters: [] });
      let last = 0;
      for (const node of [0, 3, 3, undefined, 1]) {
        const grant = await api.hold(name, { owner: 'ci', value: { build: 7 } }, { node });
        expect(grant.fence).toBeGreaterThan(last);
        last = grant.fence;
        const refusal = await api.post(path, {}, { node: 3 });
        expect(refusal).toMatchObject({
          code: 'locked',
          holders: [{ fence: last, value: { build: 7 } }],
        });
        const listing = await api.get(`/locks?prefix=${prefix}`);
        expect(listing.locks).toMatchObject([{ name, holders: [{ owner: 'ci' }] }]);
        expect(refusal.text + listing.text).not.toContain(grant.lease);
        ok(await api.delete(`${path}?lease=${grant.lease}`, { node: 4 }));
        expect((await api.release(grant)).code).toBe('lease_expired');
      }
      expect((await api.get(`/locks?prefix=${prefix}`)).locks).toEqual([]);
    });

    test('serves waiters in order, past one that gives up, and through a force', async ({
      api,
    }) => {
      await api.hold(name, {}, { node: 2 });
      const queue = [];
      for (const [index, node] of [1, 4, 1, 2].entries()) {
        queue.push(await api.enqueue(name, { owner: `${index}` }, { node }));
        expect((await api.post(path, { waitMs: 50 }, { node: 0 })).code).toBe('locked');
      }
      expect((await api.owners(name)).waiters).toEqual(['0', '1', '2', '3']);
      ok(await api.delete(`${path}?force=true`));
      for (const [index, { answer }] of queue.entries()) {
        const grant = ok(await answer);
        expect((await api.owners(name)).holders).toEqual([`${index}`]);
        ok(await api.release(grant));
      }
    });

    test('lets its holder renew and re-enter, and release only its own grant', async ({ api }) => {
      const { fence, lease } = await api.hold(name, {}, { node: 1 });
      expect(await api.put(`/leases/${lease}`, {}, { node: 2 })).toMatchObject({
        lease,
        claimCount: 1,
      });
      expect(await api.post(path, { lease })).toMatchObject({ status: 200, fence, lease });
      expect((await api.delete(`${path}?lease=${lease}&fence=${fence + 1}`)).code).toBe(
        'not_holder',
      );
      expect((await api.delete(`${path}y?lease=${lease}`)).code).toBe('not_holder');
      expect(await api.delete(`/leases/${lease}`)).toMatchObject({ status: 200, claimCount: 1 });
      expect((await api.put(`/leases/${lease}`)).code).toBe('lease_expired');
      await api.hold(name);
    });

    test('gives a repeat the first answer, through any node', async ({ api }) => {
      const acquire = (node, body = {}) => api.post(path, body, { key: 'a', node });
      const { fence, lease } = ok(await acquire(1));
      for (const node of [1, 2]) expect(await acquire(node)).toMatchObject({ fence, lease });
      expect((await acquire(1, { owner: 'other' })).code).toBe('key_reused');
      for (const _ of range(2))
        ok(await api.delete(`${path}?lease=${lease}`, { key: 'r', node: 3 }));
      expect((await acquire(1)).code).toBe('lease_expired');
    });

    test('undoes an acquire that is granted, waiting or yet to come', async ({ api }) => {
      const undo = async (key) => ok(await api.delete(`${path}?request=${key}`));
      await api.hold(name, {}, { key: 'held', node: 1 });
      const { answer } = await api.enqueue(name, {}, { key: 'waiting', node: 2 });
      for (const key of ['waiting', 'held', 'late']) await undo(key);
      expect((await answer).code).toBe('grant_ended');
      expect((await api.post(path, {}, { key: 'late' })).code).toBe('grant_ended');
      await api.hold(name);
    });

    test('keeps a grant through a crash of all nodes', async ({ api }) => {
      const grant = await api.hold(name, ttl(30_000), { node: 3 });
      await api.setFaults({ crashed: range(5) });
      await api.setFaults({});
      expect((await api.post(path, {}, { node: 1 })).holders).toMatchObject([
        { fence: grant.fence },
      ]);
      ok(await api.release(grant));
      expect((await api.hold(name, {}, { node: 1 })).fence).toBeGreaterThan(grant.fence);
    });

    test("keeps the queue's order when a waiter's node and the holder's go down", async ({
      api,
    }) => {
      const terms = (owner) => ({ owner, ...ttl(1000) });
      const grant = await api.hold(name, ttl(3000), { node: 3 });
      const first = await api.enqueue(name, terms('first'), { node: 2 });
      await api.enqueue(name, { ...terms('lost'), waitMs: 1500 }, { node: 4 });
      const second = await api.enqueue(name, terms('second'), { node: 1 });
      await api.setFaults({ crashed: [3], stalled: [4] });
      if (prefix === '_recoverable/') ok(await api.release(grant));

      const next = ok(await first.answer);
      expect(next.fence).toBeGreaterThan(grant.fence);
      expect(next.answeredAtMs).toBeGreaterThan(grant.sentAtMs + (grant.validMs ?? 0));
      ok(await api.release(next));
      expect((await second.answer).fence).toBeGreaterThan(next.fence);
      await api.setFaults({});
    });
  },
);

describe.for(['_migrating/x', '_permission/x'])('%s', (name) => {
  test('expires, and is granted to nobody on the small side', async ({ api }) => {
    const { fence, lease, sentAtMs, validMs } = await api.hold(name, { ttlMs: 500 }, { node: 4 });
    await api.setFaults({ partitions: [[4]] });
    const next = await api.hold(name, { waitMs: 15_000 }, { node: 1 });
    expect(next.fence).toBeGreaterThan(fence);
    expect(next.answeredAtMs).toBeGreaterThan(sentAtMs + validMs);
    expect((await api.put(`/leases/${lease}`, {}, { node: 4 })).code).toBe('lease_expired');
    expect((await api.post(`/locks/${name}`, { ttlMs: 500 }, { node: 4 })).status).toBe(503);
  });
});

test('a permission lock hands out its capacity, and gets back what a crashed node held', async ({
  api,
}) => {
  const take = (node, more) =>
    api.post('/locks/_permission/x', { capacity: 3, ttlMs: 2000, ...more }, { node });
  for (const node of [1, 1, 2]) ok(await take(node));
  expect(await take(3)).toMatchObject({ code: 'locked', holderCount: 3 });
  for (const node of [1, 3])
    expect((await take(node, { capacity: 4 })).code).toBe('capacity_mismatch');
  await api.setFaults({ crashed: [1, 2] });
  ok(await take(3, { permits: 3, waitMs: 15_000 }));
});

test('a recoverable lock never expires, and is forced while its node is down', async ({ api }) => {
  const grant = await api.hold('_recoverable/x', {}, { node: 4 });
  expect(grant).toMatchObject({ ttlMs: null, validMs: null });
  await api.setFaults({ crashed: [4, 0] });
  expect((await api.post('/locks/_recoverable/x')).holders).toMatchObject([{ remainingMs: null }]);
  ok(await api.put(`/leases/${grant.lease}`));
  ok(await api.delete('/locks/_recoverable/x?force=true'));
  const next = await api.hold('_recoverable/x', { owner: 'next' });
  await api.setFaults({});
  expect((await api.put(`/leases/${grant.lease}`, {}, { node: 4 })).code).toBe('lease_expired');
  expect((await api.get('/locks/_recoverable/x', { node: 4 })).holders).toMatchObject([
    { fence: next.fence },
  ]);
});

test('an option that an engine cannot honour is refused by name', async ({ api }) => {
  const [shared, { fence, lease }] = [await api.lease(), await api.hold('_migrating/x')];
  const cases = [
    ['POST', '/locks/_migrating/y', { lease: shared }, '"lease"'],
    ['POST', '/locks/_migrating/y', { lease }, '"lease"'],
    ['POST', '/locks/_permission/y', { lease: shared, keepPlace: true }, '"keepPlace"'],
    ['POST', '/locks/_permission/y', { ttlMs: 30_001 }, '"ttlMs"'],
    ['POST', '/locks/_recoverable/y', { ttlMs: 1000 }, '"ttlMs"'],
    ['POST', '/locks/_recoverable/y', { capacity: 2 }, '"capacity"'],
    ['POST', '/locks/_migrating/y', { mode: 'shared' }, '"mode"'],
    ['POST', '/locks/_migratin/y', {}, '_migrating/'],
    ['POST', '/locks/y', { lease }, '"lease"'],
    ['GET', '/locks/_migrating/x?after=1', undefined, '"after"'],
    ['PUT', `/leases/${lease}`, { ttlMs: 60_000 }, '"ttlMs"'],
    ['PUT', '/kv/a', { value: 1, lease }, '"lease"'],
    ['PUT', '/kv/a', { value: 1, guard: { lock: '_migrating/x', fence } }, '"guard"'],
  ];
  for (const [method, path, body, option] of cases) {
    const { detail, status } = await api.send(method, path, body);
    expect([path, status, detail]).toEqual([path, 400, expect.stringContaining(option)]);
  }
});
