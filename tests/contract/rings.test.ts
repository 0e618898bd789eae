import { expect } from 'vitest';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

async function seat(api, owners, ttlMs) {
  const members = [];
  for (const owner of owners) {
    const lease = await api.lease(ttlMs);
    const turn = (waitMs, options) => api.post('/rings/r', { lease, owner, waitMs }, options);
    const pass = (count, payload) => api.put('/rings/r', { lease, count, payload });
    members.push({
      lease,
      turn,
      pass,
      die: () => api.delete(`/leases/${lease}`),
      first: await turn(),
    });
  }
  return members;
}

test('members take turns in the order of joining, with the payload', async ({ api }) => {
  const [a, b, c] = await seat(api, 'abc');
  expect(a.first).toMatchObject({ status: 200, payload: null, skipped: 0 });
  expect(b.first.status).toBe(202);

  let { count } = a.first;
  for (const [index, [from, to]] of [
    [a, b],
    [b, c],
    [c, a],
    [a, b],
  ].entries()) {
    const next = to.turn(10_000);
    expect((await to.pass(count)).code).toBe('not_holder');
    expect((await from.pass(count - 1)).code).toBe('not_holder');
    ok(await from.pass(count, { index }));
    expect(await next).toMatchObject({ count: ++count, payload: { index }, skipped: 0 });
  }
  expect(
    (await api.get('/rings/r')).members.map(({ owner, state }) => `${owner} ${state}`),
  ).toEqual(['a waiting', 'b holder', 'c waiting']);
  expect((await api.get('/rings/r')).text).not.toContain(b.lease);
  expect((await api.get('/rings')).rings).toEqual([
    { name: 'r', count, skipped: 0, memberCount: 3 },
  ]);
});

test("when the holder's lease ends, the next live member gets the last payload", async ({
  api,
}) => {
  const [a, b, c, d] = await seat(api, 'abcd');
  ok(await a.pass(a.first.count, 'last'));
  ok(await c.die());
  ok(await b.die());
  const turn = await d.turn();
  expect(turn).toMatchObject({ count: a.first.count + 3, payload: 'last', skipped: 2 });
  expect((await b.pass(a.first.count + 1, 'late')).code).toBe('not_holder');
  expect((await b.turn()).code).toBe('lease_expired');
  ok(await d.pass(turn.count));
  expect(await a.turn()).toMatchObject({ payload: 'last', skipped: 0 });
});

test('a lease that lapses frees the token, past a stalled node', async ({ api }) => {
  const [a] = await seat(api, 'a', 1500);
  const [b] = await seat(api, 'b');
  await api.setFaults({ stalled: [0] });
  expect(await b.turn(10_000)).toMatchObject({ count: a.first.count + 1, skipped: 1 });
});

test('the payload outlives all members, and counts outlive the ring', async ({ api }) => {
  const [a] = await seat(api, 'a');
  for (const step of [0, 1, 2]) ok(await a.pass(a.first.count + step, step));
  ok(await a.die());
  const [b] = await seat(api, 'b');
  expect(b.first).toMatchObject({ payload: 2, skipped: 1 });

  ok(await api.delete('/rings/r?force=true'));
  expect((await api.get('/rings/r')).status).toBe(404);
  const again = await b.turn();
  expect(again).toMatchObject({ payload: null, skipped: 0 });
  expect(again.count).toBeGreaterThan(b.first.count);
});

test('a holder that leaves is not skipped, and a repeat is told of no later turn', async ({
  api,
}) => {
  const [a, b] = await seat(api, 'ab');
  const { count } = await a.turn(0, { key: 'k' });
  expect((await a.turn(0, { key: 'k' })).count).toBe(count);
  ok(await a.pass(count));
  ok(await api.delete(`/rings/r?lease=${b.lease}`));
  expect((await a.turn(0, { key: 'k' })).code).toBe('grant_ended');
  expect(await a.turn()).toMatchObject({ count: count + 2, skipped: 0 });
  expect((await api.delete(`/rings/r?lease=${b.lease}`)).code).toBe('not_holder');
  expect((await api.delete('/rings/r')).status).toBe(400);
});
