import { expect } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';
import { startWorker, statesIn } from '../support/groups.ts';

test('a member joins, is listed, and leaves', async ({ api }) => {
  const empty = ok(await api.get('/groups/crew?shards=2'));
  expect(empty).toMatchObject({ members: [], leader: null, shards: [null, null] });

  const changed = api.get(`/groups/crew?after=${empty.view}&waitMs=10000&shards=2`);
  const body = '{"member": "b", "data": {"id": 9007199254740993}, "intervalMs": 60000}';
  const { incarnation } = ok(await api.post('/groups/crew', body));
  expect(await changed).toMatchObject({
    members: [{ member: 'b', state: 'trusted', recommended: true, incarnation }],
    leader: 'b',
    shards: ['b', 'b'],
    text: expect.stringContaining('9007199254740993'),
  });
  expect((await api.get('/groups')).groups).toMatchObject([{ name: 'crew', memberCount: 1 }]);

  ok(await api.post('/groups/crew', { member: 'b', incarnation, data: 'new' }));
  expect((await api.get('/groups/crew')).members[0].data).toBe('new');
  ok(await api.delete(`/groups/crew?member=b&incarnation=${incarnation}`));
  const after = await api.get('/groups/crew');
  expect(after.members).toEqual([]);
  expect(after.view).toBeGreaterThan((await changed).view);
  expect((await api.get('/groups')).groups).toEqual([]);
});

test('every node refuses an incarnation as soon as it has ended', async ({ api }) => {
  const join = async () => ok(await api.post('/groups/crew', { member: 'a', intervalMs: 60_000 }));
  const codes = ({ incarnation }, member = 'a') =>
    Promise.all(
      range(5).map(async (node) => {
        return (await api.post('/groups/crew', { member, incarnation }, { node })).code;
      }),
    );
  const [accepted, refused] = [range(5).fill(undefined), range(5).fill('stale_incarnation')];

  const first = await join();
  await api.sleep(1500);
  expect(await codes(first)).toEqual(accepted);
  expect(await codes(first, 'other')).toEqual(refused);
  const second = await join();
  expect(await codes(first)).toEqual(refused);
  expect(await codes(second)).toEqual(accepted);
  expect((await api.delete(`/groups/crew?member=a&incarnation=${first.incarnation}`)).status).toBe(
    409,
  );
  ok(await api.delete('/groups/crew?member=a'));
  expect(await codes(second)).toEqual(refused);
});

test('a heartbeat needs no majority, and writes no slot', async ({ api }) => {
  const { incarnation } = ok(await api.post('/groups/crew', { member: 'a', intervalMs: 60_000 }));
  await api.sleep(2500);
  const slots = await api.counter('slots_applied');
  const beat = { member: 'a', incarnation, intervalMs: 60_000 };
  for (const node of range(5)) ok(await api.post('/groups/crew', beat, { node }));
  expect(await api.counter('slots_applied')).toBe(slots);
  await api.setFaults({ crashed: [0, 1, 2] });
  ok(await api.post('/groups/crew', beat, { node: 4 }));
});

test('a silent member is suspected, and its return is a measured mistake', async ({ api }) => {
  ok(await api.put('/groups/crew', { detector: 'growing', timeoutMs: 1500 }));
  await using _steady = await startWorker(api, 'b');
  await using shaky = await startWorker(api, 'a');
  const before = await api.get('/groups/crew?shards=4');
  expect(before.shards.toSorted()).toEqual(['a', 'a', 'b', 'b']);

  shaky.isSilent = true;
  const during = await api.get(`/groups/crew?shards=4&after=${before.view}&waitMs=15000`);
  expect(statesIn(during)).toEqual({ a: 'suspected', b: 'trusted' });
  expect(during).toMatchObject({ leader: 'b', shards: ['b', 'b', 'b', 'b'] });

  shaky.isSilent = false;
  const after = await api.get(`/groups/crew?shards=4&after=${during.view}&waitMs=15000`);
  expect(after).toMatchObject({ leader: 'a', shards: before.shards, mistakes: { count: 1 } });
  expect(after.members.map(({ timeoutMs }) => timeoutMs)).toEqual([1750, 1500]);
  expect(after.mistakes.accuracy).toBeLessThan(1);
});

test('NFD-E sets the interval, and a suspect is forgotten in time', async ({ api }) => {
  const wanted = { detector: 'nfd-e', detectionMs: 1000, mistakeEveryMs: 3_600_000, jitterMs: 20 };
  const { intervalMs } = ok(await api.put('/groups/crew', { ...wanted, forgetMs: 1000 }));
  expect(intervalMs).toBeLessThan(500);
  const { incarnation, ...joined } = await api.post('/groups/crew', { member: 'a' });
  expect(joined.intervalMs).toBe(intervalMs);
  await api.until(async () => (await api.get('/groups/crew')).members.length === 0);
  await api.until(
    async () => (await api.post('/groups/crew', { member: 'a', incarnation })).status === 409,
  );
});

test.for([{ stalled: [0] }, { crashed: [0, 3] }, { partitions: [[1, 2]] }])(
  'under %j no healthy worker is suspected',
  async (faults, { api }) => {
    await using stack = new AsyncDisposableStack();
    for (const member of 'abcdef') stack.use(await startWorker(api, member, 500));
    const { view } = await api.get('/groups/crew');
    await api.setFaults(faults);
    await api.sleep(3500);
    await api.setFaults({});
    expect((await api.get(`/groups/crew?after=${view}&waitMs=2000`)).view).toBe(view);
  },
);

test('a slow member is left out, down to the floor, and returns after good answers', async ({
  api,
}) => {
  ok(await api.put('/groups/crew', { slowMs: 700 }));
  await using a = await startWorker(api, 'a', 1000, { node: 1 });
  await using b = await startWorker(api, 'b', 1000, { node: 2 });
  const seen = async (field) =>
    (await api.get('/groups/crew')).members.map((one) => one[field]).join();

  a.solvingMs = 900;
  await api.until(async () => (await seen('recommended')) === 'false,true');
  expect(await seen('state')).toBe('trusted,trusted');
  b.error = 1;
  await api.until(async () => (await seen('slow')) === 'true,true');
  expect(await seen('recommended')).toBe('true,false');

  [b.error, b.solvedCount] = [0, 0];
  await api.until(async () => (await seen('recommended')) === 'false,true');
  expect(b.solvedCount).toBeGreaterThanOrEqual(5);
});

test.for([
  ['POST', {}, '"member"'],
  ['POST', { member: 'a\nb' }, 'control'],
  ['POST', { member: 'a', intervalMs: 1 }, '"intervalMs"'],
  ['PUT', { detector: 'nfd-e' }, '"detectionMs"'],
  ['PUT', { loss: 0.1 }, 'takes no "loss"'],
  ['PUT', { detector: 'nfd-e', detectionMs: 200, mistakeEveryMs: 1e9, loss: 0.5 }, 'No interval'],
])('%s %j is refused', async ([method, body, cause], { api }) => {
  const { detail, status } = await api.send(method, '/groups/crew', body);
  expect([status, detail]).toEqual([400, expect.stringContaining(cause)]);
});
