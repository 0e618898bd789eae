import { test } from '../support/contract.ts';

test('a namespace that is idle for 30 s runs no alarm and writes nothing', async ({
  api,
  expect,
}) => {
  const costs = async () => [await api.counter('alarms'), await api.counter('rows_written')];
  const { revision } = await api.get('/locks/other');
  const { answeredAtMs } = await api.hold('a', { ttlMs: 600_000 });
  // Reads do not count as use. They keep the nodes, and so their counters, in memory.
  const observeUntil = async (atMs) => {
    while (api.now() < atMs) {
      await api.get(`/locks/other?after=${revision}&waitMs=1000`);
      await api.get('/cluster');
    }
  };
  await observeUntil(answeredAtMs + 29_000);
  const idle = await costs();
  await observeUntil(answeredAtMs + 35_000);
  expect(idle[0]).toBeGreaterThan(100);
  expect(await costs()).toEqual(idle);
});

test('plain reads create nothing', async ({ api, expect }) => {
  expect(await api.get('/locks/a')).toMatchObject({ status: 200, holders: [], revision: 0 });
  expect(await api.get('/locks', { node: 2 })).toMatchObject({ locks: [], cursor: null });
  expect((await api.get('/cluster')).size).toBe(5);
  expect(await api.counter('rows_written')).toBe(0);
});

test('the token is passed on purpose, and its count names the holder', async ({ api, expect }) => {
  const { fence } = await api.hold('a');
  const before = (await api.get('/cluster')).token;
  expect((await api.post('/cluster/token', { to: 3 })).status).toBe(200);

  const { nodes, token } = await api.get('/cluster');
  expect([token.holder, token.count % 5]).toEqual([3, 3]);
  expect(token.count).toBeGreaterThan(before.count);
  expect(nodes.map(({ role }) => role)).toEqual(['backup', 'none', 'none', 'holder', 'backup']);
  expect((await api.post('/cluster/token')).token.holder).toBe(4);
  expect((await api.hold('b')).fence).toBeGreaterThan(fence);
});

test('the token is not lost by passing it to a node that is down', async ({ api, expect }) => {
  await api.setFaults({ crashed: [2] });
  expect((await api.post('/cluster/token', { to: 2 })).token.holder).toBe(3);
  expect((await api.post('/locks/a')).status).toBe(200);
});

test('a lease ends on time though the token was just passed to a stalled node', async ({
  api,
  expect,
}) => {
  await api.setFaults({ stalled: [1] });
  const first = await api.hold('a', { ttlMs: 1500 });
  const { answer } = await api.enqueue('a');
  await api.sleep(first.sentAtMs + 1300 - api.now());
  await api.post('/cluster/token');
  expect((await answer).answeredAtMs).toBeLessThan(first.answeredAtMs + 1500 + 2000);
});

test('every node comes to suspect a crashed one, and to trust it again', async ({
  api,
  expect,
}) => {
  const suspects = async () => (await api.get('/cluster')).nodes.map((node) => node.suspects);
  await api.hold('a');
  await api.setFaults({ crashed: [2] });
  await api.until(async () => (await suspects()).flat().length === 4);
  expect(await suspects()).toEqual([[2], [2], [], [2], [2]]);

  await api.setFaults({});
  await api.until(async () => (await suspects()).flat().length === 0);
  expect((await api.get('/cluster')).token.holder).toBe(0);
});

test('a node that the namespace lacks is refused', async ({ api, expect }) => {
  const refused = { status: 400, detail: expect.stringContaining('4') };
  expect(await api.post('/locks/a', {}, { node: 5 })).toMatchObject(refused);
  expect(await api.post('/cluster/token', { to: 5 })).toMatchObject(refused);
  expect(await api.post('/locks/a', {}, { node: 63 })).toMatchObject(refused);
});
