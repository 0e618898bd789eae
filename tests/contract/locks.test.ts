import { test } from '../support/contract.ts';

test('a lock has one holder, and each grant a higher fence', async ({ api, expect }) => {
  const first = await api.post('/locks/deploy', { owner: 'ci', value: { build: 7 } });
  expect(first).toMatchObject({ status: 200, name: 'deploy', ttlMs: 30_000 });

  const refusal = await api.post('/locks/deploy');
  const holders = [{ owner: 'ci', fence: first.fence, value: { build: 7 } }];
  expect(refusal).toMatchObject({ status: 409, code: 'locked', holders });
  expect((await api.release(first)).status).toBe(200);
  expect((await api.hold('deploy')).fence).toBeGreaterThan(first.fence);
});

test('a lease id is shown to nobody else', async ({ api, expect }) => {
  const { lease } = await api.hold('a', { owner: 'holder' });
  for (const { text } of [
    await api.post('/locks/a'),
    await api.get('/locks/a'),
    await api.get('/locks'),
  ]) {
    expect(text).toContain('holder');
    expect(text).not.toContain(lease);
  }
});

test('only the lease releases, and with a fence only that grant', async ({ api, expect }) => {
  const [lease, stranger] = [await api.lease(), await api.lease()];
  const old = await api.hold('a', { lease, owner: 'same' });
  await api.release(old);
  const { fence } = await api.hold('a', { lease, owner: 'same' });

  const refused = { status: 409, code: 'not_holder' };
  expect(await api.delete(`/locks/a?lease=${stranger}`)).toMatchObject(refused);
  expect(await api.delete(`/locks/a?lease=${lease}&fence=${old.fence}`)).toMatchObject(refused);
  expect((await api.delete(`/locks/a?lease=${lease}&fence=${fence}`)).status).toBe(200);
});

test('a holder re-enters with its lease, and one release ends that', async ({ api, expect }) => {
  const { fence, lease } = await api.hold('a');
  expect(await api.post('/locks/a', { lease })).toMatchObject({ status: 200, fence, lease });
  expect(await api.post('/locks/a', { lease, mode: 'shared' })).toMatchObject({
    status: 409,
    code: 'grant_mismatch',
  });
  await api.release({ name: 'a', lease });
  expect((await api.get('/locks/a')).holders).toEqual([]);
});

test('any number hold a shared lock, and none overtakes a writer', async ({ api, expect }) => {
  const readers = [
    await api.hold('a', { mode: 'shared', owner: 'r1' }),
    await api.hold('a', { mode: 'shared', owner: 'r2' }),
  ];
  const writer = await api.enqueue('a', { owner: 'w' });
  expect((await api.post('/locks/a', { mode: 'shared' })).code).toBe('locked');
  const late = [
    await api.enqueue('a', { mode: 'shared', owner: 'r3' }),
    await api.enqueue('a', { mode: 'shared', owner: 'r4' }),
  ];

  for (const reader of readers) await api.release(reader);
  expect(await api.owners('a')).toEqual({ holders: ['w'], waiters: ['r3', 'r4'] });
  await api.release(await writer.answer);
  await Promise.all(late.map(({ answer }) => answer));
  expect(await api.owners('a')).toEqual({ holders: ['r3', 'r4'], waiters: [] });
});

test('a semaphore hands out its permits in order', async ({ api, expect }) => {
  const two = await api.hold('pool', { capacity: 3, permits: 2, owner: 'two' });
  const all = await api.enqueue('pool', { capacity: 3, permits: 3, owner: 'all' });
  const one = await api.enqueue('pool', { capacity: 3, owner: 'one' });
  expect(await api.owners('pool')).toEqual({ holders: ['two'], waiters: ['all', 'one'] });
  expect(await api.post('/locks/pool', { capacity: 4 })).toMatchObject({
    status: 409,
    code: 'capacity_mismatch',
  });

  await api.release(two);
  await api.release(await all.answer);
  await api.release(await one.answer);
  expect((await api.post('/locks/pool', { capacity: 4 })).status).toBe(200);
});

test('force ends the grants and keeps the queue', async ({ api, expect }) => {
  await api.hold('a', { mode: 'shared' });
  await api.hold('a', { mode: 'shared' });
  const next = await api.enqueue('a', { owner: 'next' });
  const last = await api.enqueue('a', { owner: 'last' });

  expect((await api.delete('/locks/a?force=true')).status).toBe(200);
  expect(await api.owners('a')).toEqual({ holders: ['next'], waiters: ['last'] });
  await api.release(await next.answer);
  expect((await last.answer).status).toBe(200);
});

test("a lock's revision moves only when its holders do", async ({ api, expect }) => {
  const revisionOf = async () => (await api.get('/locks/a')).revision;
  expect(await api.get('/locks/a')).toMatchObject({ holders: [], waiters: [], waiterCount: 0 });
  const grant = await api.hold('a');
  const held = await revisionOf();

  await api.put(`/leases/${grant.lease}`);
  await api.post('/locks/a', { waitMs: 50 });
  await api.hold('b');
  expect(await revisionOf()).toBe(held);

  await api.release(grant);
  const free = await revisionOf();
  await api.hold('c');
  expect(free).toBeGreaterThan(held);
  expect(await revisionOf()).toBe(free);
});

test('an observer sees a leader elected, and sees it vanish', async ({ api, expect }) => {
  const { revision } = await api.get('/locks/leader');
  const election = api.get(`/locks/leader?after=${revision}&waitMs=10000`);
  await api.sleep(200);
  await api.hold('leader', { value: 'host-1', ttlMs: 2000 });
  const elected = await election;
  expect(elected.holders).toMatchObject([{ value: 'host-1' }]);

  const unchanged = await api.get(`/locks/leader?after=${elected.revision}&waitMs=200`);
  expect(unchanged).toMatchObject({ status: 200, revision: elected.revision });
  expect(unchanged.tookMs).toBeGreaterThanOrEqual(195);

  const vanished = await api.get(`/locks/leader?after=${elected.revision}&waitMs=30000`);
  expect(vanished.holders).toEqual([]);
  expect(vanished.tookMs).toBeLessThan(2500);
});

test('locks are listed by prefix, in pages', async ({ api, expect }) => {
  const names = ['job/1', 'job/2', 'job/é', 'job/\uffff', 'job/😀'];
  for (const name of ['job', 'jobs', ...names]) await api.hold(encodeURIComponent(name));
  await api.release(await api.hold('job/free'));

  const pages = [];
  for (let cursor = ''; cursor !== null;) {
    const page = await api.get(`/locks?prefix=job/&limit=2&cursor=${cursor}`);
    pages.push(page.locks.map(({ name }) => name));
    cursor = page.cursor;
  }
  expect(pages).toEqual([names.slice(0, 2), names.slice(2, 4), names.slice(4)]);
});

test('a name is decoded once, and compared exactly', async ({ api, expect }) => {
  expect((await api.hold('a/b')).name).toBe('a/b');
  expect((await api.post('/locks/a%2Fb')).code).toBe('locked');
  const others = {
    a: 'a',
    'a/b/': 'a/b/',
    'a//b': 'a//b',
    'A/b': 'A/b',
    'a%252Fb': 'a%2Fb',
    'a+b': 'a+b',
    '%C3%A9': '\u00e9',
    'e%CC%81': 'e\u0301',
    _plain: '_plain',
    ['__proto__']: '__proto__',
    "'%3B%20DROP%20TABLE%20state%3B--": "'; DROP TABLE state;--",
    ['x'.repeat(512)]: 'x'.repeat(512),
  };
  for (const [path, name] of Object.entries(others)) expect((await api.hold(path)).name).toBe(name);
});

test('a value comes back as it was written', async ({ api, expect }) => {
  const values = [
    'null',
    'false',
    '""',
    '9007199254740993',
    '[1e400,-0,0.10,1.0]',
    String.raw`{"__proto__":{"a":"\n\u0000\ud800😀"}}`,
    '['.repeat(64) + ']'.repeat(64),
    JSON.stringify('é'.repeat(256 * 1024 - 1)),
  ];
  for (const [index, value] of values.entries()) {
    await api.hold(`v${index}`, `{"value": ${value}}`);
    expect((await api.get(`/locks/v${index}`)).text).toContain(`"value":${value},`);
  }
});
