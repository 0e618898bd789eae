import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

test('a key is put, read, replaced and deleted, each at a new revision', async ({
  api,
  expect,
}) => {
  expect(await api.get('/kv/a')).toMatchObject({ status: 404, code: 'not_found', revision: 0 });
  const first = await api.set('a', { n: 1 });
  expect(await api.get('/kv/a')).toMatchObject({ key: 'a', value: { n: 1 }, revision: first });
  expect(await api.set('a', null)).toBe(first + 1);
  expect(await api.get('/kv/a')).toMatchObject({ status: 200, value: null });
  expect(await api.delete('/kv/a')).toMatchObject({ status: 200, revision: first + 2 });
  expect(await api.delete('/kv/a')).toMatchObject({ status: 200, revision: first + 2 });
  expect(await api.get('/kv/a')).toMatchObject({ status: 404, revision: first + 2 });
});

test('values come back equal, up to their limit', async ({ api, expect }) => {
  for (const text of ['9007199254740993', '[1.10,-0,"é😀"]', `"${'\\"'.repeat(262_143)}"`]) {
    ok(await api.put('/kv/_any/name', `{"value": ${text}}`));
    expect((await api.get('/kv/_any%2Fname')).text.includes(`"value":${text},`)).toBe(true);
  }
  expect((await api.put('/kv/a', { value: 'x'.repeat(524_287) })).code).toBe('too_large');
  expect((await api.put('/kv/a', {})).detail).toContain('"value" is missing');
});

test('of rival compare-and-sets, one wins', async ({ api, expect }) => {
  const answers = await Promise.all(
    range(10).map((value) => api.put('/kv/a', { value, ifRevision: 0 })),
  );
  const [winner, ...others] = answers.toSorted((a, b) => a.status - b.status);
  const { revision } = ok(winner);
  expect(others).toMatchObject(
    others.map(() => ({ status: 412, code: 'condition_failed', revision })),
  );
  expect((await api.delete(`/kv/a?ifRevision=${revision + 1}`)).status).toBe(412);
  expect((await api.delete(`/kv/a?ifRevision=${revision}`)).status).toBe(200);
  expect(await api.put('/kv/a', { value: 1, ifRevision: revision })).toMatchObject({
    status: 412,
    revision: 0,
  });
});

test('keys end with their lease, unless a put has detached them', async ({ api, expect }) => {
  const lease = await api.lease();
  await Promise.all(range(70).map((index) => api.set(`leased/${index}`, index, { lease })));
  await api.set('leased/7', 'detached');
  ok(await api.delete(`/leases/${lease}`));
  expect((await api.get('/kv?prefix=leased/')).entries).toMatchObject([{ key: 'leased/7' }]);
  expect((await api.put('/kv/late', { value: 1, lease })).code).toBe('lease_expired');
});

test('a holder that pauses past its lease cannot write with its old fence', async ({
  api,
  expect,
}) => {
  const first = await api.hold('job', { ttlMs: 1500 });
  const guard = { lock: 'job', fence: first.fence };
  await api.set('result', 'first', { guard });
  const second = await api.hold('job', { waitMs: 10_000 });

  const refusal = { status: 409, code: 'stale_fence' };
  expect(await api.put('/kv/result', { value: 'late', guard })).toMatchObject(refusal);
  expect(await api.delete(`/kv/result?lock=job&fence=${first.fence}`)).toMatchObject(refusal);
  const elsewhere = { lock: 'other', fence: second.fence };
  expect(await api.put('/kv/result', { value: 'stray', guard: elsewhere })).toMatchObject(refusal);
  expect((await api.post('/txn', { if: [guard] })).succeeded).toBe(false);
  expect((await api.get('/kv/result')).value).toBe('first');
  expect((await api.delete(`/kv/result?lock=job&fence=${second.fence}`)).status).toBe(200);
});

test('all pages of a listing show one revision', async ({ api, expect }) => {
  for (const key of ['o', 'p/1', 'p/2', 'p/3', 'p/4', 'p/\uffff', 'p/😀', 'q'])
    await api.set(key, 'old');
  const first = ok(await api.get('/kv?prefix=p/&limit=2'));
  for (const value of range(3)) await api.set('p/3', value);
  ok(await api.delete('/kv/p/4'));
  await api.set('p/5', 'new');

  const second = ok(await api.get(`/kv?prefix=p/&cursor=${first.cursor}`));
  expect(second).toMatchObject({ revision: first.revision, cursor: null });
  const entries = [...first.entries, ...second.entries].map(({ key, value }) => `${key} ${value}`);
  expect(entries).toEqual(['1', '2', '3', '4', '\uffff', '😀'].map((key) => `p/${key} old`));
  expect((await api.get('/kv?cursor=nonsense')).status).toBe(400);
});

test('a former holder serves no stale read', async ({ api, expect }) => {
  await api.set('a', 'old');
  await api.setFaults({ partitions: [[0]] });
  await api.set('a', 'new');
  expect((await api.get('/kv/a', { node: 0 })).status).toBe(503);
  await api.setFaults({});
  expect((await api.get('/kv/a', { node: 0 })).value).toBe('new');
});

test('a transaction takes one branch, at one revision', async ({ api, expect }) => {
  const before = await api.set('a', { x: 1, y: [2] });
  const run = (conditions) =>
    api.transact(
      conditions,
      [
        { op: 'get', key: 'a' },
        { op: 'put', key: 'b', value: 10 },
        { op: 'increment', key: 'b', by: -3 },
        { op: 'delete', key: 'a' },
        { op: 'get', key: 'a' },
      ],
      [{ op: 'get', key: 'b' }],
    );
  const conditions = [
    { key: 'a', value: { y: [2], x: 1 } },
    { key: 'a', revision: before },
    { key: 'b', revision: 0 },
  ];

  const revision = before + 1;
  const absent = { key: 'a', value: null, revision: 0 };
  const b = { key: 'b', value: 7, revision };
  const results = [
    { key: 'a', value: { x: 1, y: [2] }, revision: before },
    { ...b, value: 10 },
    b,
    absent,
    absent,
  ];
  expect(await run(conditions)).toMatchObject({ succeeded: true, revision, results });
  expect(await run(conditions)).toMatchObject({ succeeded: false, revision, results: [b] });
  expect((await run([{ key: 'a', value: null }])).succeeded).toBe(false);
});

test('a transaction that fails at its last step changes nothing', async ({ api, expect }) => {
  const revision = await api.set('text', 'seven');
  const put = { op: 'put', key: 'a', value: 1 };
  expect((await api.transact([], [put, { op: 'increment', key: 'text' }])).detail).toContain(
    'whole number',
  );
  expect((await api.transact([], [put, { ...put, key: 'b', lease: 'ended' }])).code).toBe(
    'lease_expired',
  );
  expect(await api.get('/kv/a')).toMatchObject({ status: 404, revision });
});

test('a malformed transaction is refused by name', async ({ api, expect }) => {
  const cases = [
    [[{ key: 'a' }], [], '"if.0" must be'],
    [[{ key: 'a', revision: 1, value: 2 }], [], '"if.0" must be'],
    [[7], [], '"if.0" must be an object'],
    [[], [{ op: 'put', key: 'a' }], '"then.0" is a put, which needs'],
    [[], [{ op: 'get', key: 'a', by: 1 }], 'takes no "by"'],
    [[], [{ op: 'put', key: 'a', valeu: 1 }], '"then.0.valeu". Did you mean "value"?'],
    [[], [{ op: 'swap', key: 'a' }], '"then.0.op" must be one of'],
    [[], [{ op: 'get', key: '' }], 'empty'],
    [[], range(129).map(() => ({ op: 'get', key: 'a' })), 'over 128 items'],
    [[], range(300_000).map(() => ({})), '"then.0.op"'],
  ];
  for (const [conditions, actions, cause] of cases) {
    expect((await api.transact(conditions, actions)).detail).toContain(cause);
  }
});

test('counters are exact past 2^53', async ({ api, expect }) => {
  ok(await api.put('/kv/n', '{"value": 9007199254740992}'));
  expect((await api.transact([], [{ op: 'increment', key: 'n' }])).text).toContain(
    ':9007199254740993,',
  );
  const isAt = async (n) =>
    (await api.post('/txn', `{"if": [{"key": "n", "value": ${n}}]}`)).succeeded;
  expect([await isAt('9007199254740992'), await isAt('90071992547409930e-1')]).toEqual([
    false,
    true,
  ]);
});

test('an increment repeated after a lost answer and a restart counts once', async ({
  api,
  expect,
}) => {
  await api.set('large', 'x'.repeat(400_000));
  const actions = [
    { op: 'increment', key: 'n' },
    { op: 'get', key: 'large' },
  ];
  const first = ok(await api.transact([], actions, [], { key: 'key' }));
  await api.set('large', 'replaced');
  await api.setFaults({ crashed: range(5) });
  await api.setFaults({});
  expect((await api.transact([], actions, [], { key: 'key' })).text === first.text).toBe(true);
  expect((await api.get('/kv/n')).value).toBe(1);
});
