import { test } from '../support/contract.ts';

const KEY = { key: 'key-1' };
const ENDED = { status: 409, code: 'grant_ended' };

test('an acquire whose answer was lost gets the same lease and fence', async ({ api, expect }) => {
  const first = await api.hold('a', { ttlMs: 60_000 }, KEY);
  await api.sleep(300);
  await api.setFaults({ crashed: [0] });
  const repeat = await api.post('/locks/a', { ttlMs: 60_000, waitMs: 5 }, KEY);
  expect(repeat).toMatchObject({ status: 200, lease: first.lease, fence: first.fence });
  expect(repeat.validMs).toBeLessThanOrEqual(60_000 - 300);
});

test('a repeat of a waiting acquire joins that wait', async ({ api, expect }) => {
  const grant = await api.hold('a');
  const { answer } = await api.enqueue('a', {}, KEY);
  const repeat = api.post('/locks/a', { waitMs: 30_000 }, KEY);
  await api.sleep(300);
  expect((await api.get('/locks/a')).waiterCount).toBe(1);

  await api.release(grant);
  const { fence, lease } = await answer;
  expect(await repeat).toMatchObject({ status: 200, fence, lease });
});

test('a repeat never reports a grant that has ended', async ({ api, expect }) => {
  await api.release(await api.hold('own', {}, KEY));
  expect(await api.post('/locks/own', {}, KEY)).toMatchObject({
    status: 410,
    code: 'lease_expired',
  });

  const lease = await api.lease();
  await api.release(await api.hold('given', { lease }, { key: 'key-2' }));
  await api.hold('given', { lease });
  expect(await api.post('/locks/given', { lease }, { key: 'key-2' })).toMatchObject(ENDED);
});

test('a refusal is repeated, though the lock has since become free', async ({ api, expect }) => {
  const grant = await api.hold('a');
  const { text } = await api.post('/locks/a', {}, KEY);
  await api.release(grant);
  expect(await api.post('/locks/a', {}, KEY)).toMatchObject({ status: 409, text });
});

test('a repeated release does not end a later grant', async ({ api, expect }) => {
  const lease = await api.lease();
  await api.hold('a', { lease });
  await api.delete(`/locks/a?lease=${lease}`, KEY);
  const { fence } = await api.hold('a', { lease });
  expect((await api.delete(`/locks/a?lease=${lease}`, KEY)).status).toBe(200);
  expect((await api.get('/locks/a')).holders).toMatchObject([{ fence }]);
});

test('a repeated renewal does not renew again', async ({ api, expect }) => {
  const { lease } = await api.post('/leases', {}, KEY);
  expect((await api.post('/leases', {}, KEY)).lease).toBe(lease);
  await api.put(`/leases/${lease}`, {}, { key: 'key-2' });
  await api.sleep(500);
  expect((await api.put(`/leases/${lease}`, {}, { key: 'key-2' })).validMs).toBeLessThan(29_510);
});

test('a key on a different request is refused, and one written differently is not', async ({
  api,
  expect,
}) => {
  const { fence } = await api.hold('a', { owner: 'x', ttlMs: 9000 }, KEY);
  const reused = { status: 422, code: 'key_reused' };
  expect(await api.post('/locks/b', { owner: 'x', ttlMs: 9000 }, KEY)).toMatchObject(reused);
  expect(await api.post('/locks/a', { owner: 'y', ttlMs: 9000 }, KEY)).toMatchObject(reused);
  expect(await api.post('/leases', {}, KEY)).toMatchObject(reused);
  const same = { ttlMs: '9000', mode: 'exclusive', lease: null, owner: 'x' };
  expect(await api.post('/locks/a', same, KEY)).toMatchObject({ status: 200, fence });
});

test('a 202 is not remembered', async ({ api, expect }) => {
  const grant = await api.hold('a');
  const body = { lease: await api.lease(), keepPlace: true };
  expect((await api.post('/locks/a', body, KEY)).status).toBe(202);
  await api.release(grant);
  expect((await api.post('/locks/a', body, KEY)).status).toBe(200);
});

test('an acquire is undone when granted, when waiting and before it arrives', async ({
  api,
  expect,
}) => {
  const undo = async (key) =>
    expect((await api.delete(`/locks/a?request=${key}`)).status).toBe(200);
  await api.hold('a', {}, { key: 'granted' });
  const { answer } = await api.enqueue('a', {}, { key: 'waiting' });
  for (const key of ['waiting', 'granted', 'early']) await undo(key);

  expect(await answer).toMatchObject(ENDED);
  expect(await api.post('/locks/a', {}, { key: 'granted' })).toMatchObject(ENDED);
  expect(await api.post('/locks/a', {}, { key: 'early' })).toMatchObject(ENDED);
  expect(await api.owners('a')).toEqual({ holders: [], waiters: [] });
});

test('undoing a re-entry does nothing', async ({ api, expect }) => {
  const { fence, lease } = await api.hold('a');
  await api.hold('a', { lease }, KEY);
  expect((await api.delete(`/locks/a?request=${KEY.key}`)).status).toBe(200);
  expect((await api.get('/locks/a')).holders).toMatchObject([{ fence }]);
});

test('undoing one poll of a kept place leaves the grant that another was given', async ({
  api,
  expect,
}) => {
  const first = await api.hold('a');
  const body = { lease: await api.lease(), keepPlace: true };
  await api.post('/locks/a', body, KEY);
  await api.release(first);
  const { fence } = await api.hold('a', body, { key: 'key-2' });

  expect((await api.delete(`/locks/a?request=${KEY.key}`)).status).toBe(200);
  expect((await api.get('/locks/a')).holders).toMatchObject([{ fence }]);
});

test('undoing one of two waits in a place leaves the other waiting', async ({ api, expect }) => {
  const first = await api.hold('a');
  const lease = await api.lease();
  const undone = await api.enqueue('a', { lease }, KEY);
  const kept = api.post('/locks/a', { lease, waitMs: 30_000 });
  await api.sleep(300);

  await api.delete(`/locks/a?request=${KEY.key}`);
  expect(await undone.answer).toMatchObject(ENDED);
  await api.release(first);
  expect((await kept).status).toBe(200);
});
