import { test } from '../support/contract.ts';

const EXPIRED = { status: 410, code: 'lease_expired' };

test('a lease lasts 30 s unless told otherwise', async ({ api, expect }) => {
  const created = await api.post('/leases');
  expect(created).toMatchObject({ status: 200, ttlMs: 30_000 });
  expect(created.validMs).toBeGreaterThanOrEqual(30_000);
  expect(created.validMs).toBeLessThanOrEqual(30_000 + created.tookMs + 2);
});

test('renewals keep a lease alive, and it ends without them', async ({ api, expect }) => {
  const lease = await api.lease(1500);
  for (let count = 0; count < 4; count++) {
    await api.sleep(500);
    expect(await api.put(`/leases/${lease}`)).toMatchObject({ status: 200, lease, ttlMs: 1500 });
  }
  await api.sleep(2000);
  expect(await api.put(`/leases/${lease}`)).toMatchObject(EXPIRED);
});

test('a renewal never shortens a lease', async ({ api, expect }) => {
  const lease = await api.lease(60_000);
  expect((await api.put(`/leases/${lease}`, { ttlMs: 100 })).validMs).toBeGreaterThan(50_000);
  await api.sleep(700);
  expect((await api.put(`/leases/${lease}`)).status).toBe(200);
});

test('revoking a lease frees all that it holds and awaits', async ({ api, expect }) => {
  const lease = await api.lease();
  await api.hold('mine', { lease });
  await api.hold('theirs', { owner: 'other' });
  const { answer } = await api.enqueue('theirs', { lease });

  expect((await api.delete(`/leases/${lease}`)).status).toBe(200);
  expect(await answer).toMatchObject(EXPIRED);
  expect(await api.owners('mine')).toEqual({ holders: [], waiters: [] });
  expect(await api.owners('theirs')).toEqual({ holders: ['other'], waiters: [] });
  expect(await api.delete(`/leases/${lease}`)).toMatchObject(EXPIRED);
});

test('a lease that never existed has expired', async ({ api, expect }) => {
  expect(await api.put('/leases/nonsense')).toMatchObject(EXPIRED);
  expect(await api.post('/locks/a', { lease: 'nonsense' })).toMatchObject(EXPIRED);
  expect(await api.delete('/locks/a?lease=nonsense')).toMatchObject(EXPIRED);
});

test("an acquire's own lease ends with the release, and a given one lives on", async ({
  api,
  expect,
}) => {
  const own = await api.hold('a');
  const given = await api.hold('b', { lease: await api.lease() });
  await api.release(own);
  await api.release(given);
  expect(await api.put(`/leases/${own.lease}`)).toMatchObject(EXPIRED);
  expect((await api.put(`/leases/${given.lease}`)).status).toBe(200);
});

test("releasing one lock does not end another that shares the acquire's own lease", async ({
  api,
  expect,
}) => {
  const first = await api.hold('a');
  await api.hold('b', { lease: first.lease });
  await api.release(first);
  expect((await api.get('/locks/b')).holderCount).toBe(1);
});

test("an acquire's own lease counts from the grant", async ({ api, expect }) => {
  const first = await api.hold('a');
  const { answer } = await api.enqueue('a', { ttlMs: 800 });
  await api.sleep(1200);
  await api.release(first);
  const second = await answer;
  expect(second.validMs).toBeGreaterThanOrEqual(1200 + 800 - 2);
  expect(second.validMs).toBeLessThanOrEqual(second.tookMs + 800 + 2);
});

test('when the holder vanishes, the waiter is granted on time with no other traffic', async ({
  api,
  expect,
}) => {
  const first = await api.hold('a', { ttlMs: 2000 });
  const second = await api.post('/locks/a', { waitMs: 10_000 });
  expect(second.fence).toBeGreaterThan(first.fence);
  expect(second.answeredAtMs).toBeGreaterThanOrEqual(first.sentAtMs + first.validMs);
  expect(second.answeredAtMs).toBeLessThan(first.answeredAtMs + 2000 + 500);
});

test("a former holder's late release and renewal change nothing", async ({ api, expect }) => {
  const former = await api.hold('a', { ttlMs: 200 });
  const present = await api.hold('a', { owner: 'present', waitMs: 5000 });
  const { revision } = await api.get('/locks/a');

  expect(await api.release(former)).toMatchObject(EXPIRED);
  expect(await api.put(`/leases/${former.lease}`)).toMatchObject(EXPIRED);
  expect(await api.get('/locks/a')).toMatchObject({
    revision,
    holders: [{ fence: present.fence }],
  });
});

test('an unrenewed lease ends on time while the token moves every second', async ({
  api,
  expect,
}) => {
  const first = await api.hold('a', { ttlMs: 4500 });
  const { answer } = await api.enqueue('a');
  const holders = [];
  for (let count = 0; count < 4; count++) {
    await api.sleep(first.sentAtMs + 1000 * (count + 1) - api.now());
    holders.push((await api.post('/cluster/token')).token.holder);
  }
  const second = await answer;
  expect(new Set(holders).size).toBe(4);
  expect(second.status).toBe(200);
  expect(second.answeredAtMs).toBeGreaterThanOrEqual(first.sentAtMs + first.validMs);
  expect(second.answeredAtMs).toBeLessThan(first.answeredAtMs + 4500 + 500);
});
