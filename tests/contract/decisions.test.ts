import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

const propose = (api, path, value, node) => api.post(`/decisions/${path}`, { value }, { node });

async function rivals(api, path) {
  const answers = await Promise.all(range(5).map((node) => propose(api, path, node, node)));
  return new Set(answers.map((answer) => ok(answer).value));
}

test('the first value is chosen for ever, and k is part of the name', async ({ api, expect }) => {
  expect(await api.get('/decisions/a')).toMatchObject({ status: 404, code: 'not_found' });
  expect((await propose(api, 'a', null)).text).toBe('{"value":null}');
  await api.setFaults({ crashed: range(5) });
  await api.setFaults({});
  for (const node of range(5)) expect(ok(await propose(api, 'a', 'late', node)).value).toBe(null);
  expect((await api.get('/decisions/a?k=2')).status).toBe(404);
  expect((await propose(api, 'a?k=2', 'other')).value).toBe('other');
  expect((await api.get('/decisions/a?k=2')).value).toBe('other');
  expect((await propose(api, 'a?k=4', 1)).status).toBe(400);
});

test('rivals on every node finish with one value, under loss too', async ({ api, expect }) => {
  for (const name of range(4)) expect((await rivals(api, name)).size).toBe(1);
  await api.setFaults({ loss: 0.03, duplicate: 0.3 });
  for (const name of range(3)) expect((await rivals(api, `lossy${name}`)).size).toBe(1);
});

test('a decision needs no token holder', async ({ api, expect }) => {
  await api.setFaults({ stalled: [0], crashed: [1] });
  expect((await propose(api, 'a', 'chosen')).value).toBe('chosen');
  expect((await api.get('/cluster')).token).toEqual({ holder: 0, count: 0 });
});

test('a read finds a decision that its node never heard of', async ({ api, expect }) => {
  await api.setFaults({ partitions: [[3, 4]] });
  const refused = propose(api, 'a', 'few', 4);
  ok(await propose(api, 'a', 'many', 0));
  expect((await refused).status).toBe(503);
  await api.setFaults({ crashed: [0, 1] });
  expect((await api.get('/decisions/a', { node: 4 })).value).toBe('many');
});

test('with k = 2 each pair of nodes answers, and there are two values at most', async ({
  api,
  expect,
}) => {
  await api.setFaults({
    partitions: [
      [0, 1],
      [2, 3],
    ],
  });
  const answers = await Promise.all(range(5).map((node) => propose(api, 'a?k=2', node, node)));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 503]);
  expect(new Set(answers.slice(0, 4).map(({ value }) => value)).size).toBe(2);
  await api.setFaults({ partitions: [[1, 4]] });
  expect((await propose(api, 'a?k=2', 4, 4)).value).toBe(answers[1].value);
});

test('with k above 1 and no fault, rivals finish', async ({ api, expect }) => {
  await propose(api, 'warm', 0);
  for (const k of [2, 3]) expect((await rivals(api, `a?k=${k}`)).size).toBeLessThanOrEqual(2);
});

test('the gateway finds the minority that can still serve k = 3', async ({ api, expect }) => {
  await api.setFaults({ crashed: [0, 2], stalled: [1] });
  expect(await propose(api, 'a?k=3', 'still')).toMatchObject({ status: 200, value: 'still' });
});

test('the cluster tells which k a node can serve, and its leader', async ({ api, expect }) => {
  const seenBy = async (node) => ok(await api.get('/cluster', { node })).quorum;
  expect(await seenBy()).toEqual({ node: 0, members: range(5), servableK: [1, 2, 3], leader: 0 });
  await api.setFaults({ partitions: [[2, 3], [4]] });
  expect(await seenBy(3)).toEqual({ node: 3, members: [2, 3], servableK: [2, 3], leader: 2 });
  expect(await seenBy(4)).toEqual({ node: 4, members: [4], servableK: [], leader: null });
});

test("the winner's key cannot be used for another value", async ({ api, expect }) => {
  ok(await api.post('/decisions/a', { value: 1 }, { key: 'key' }));
  expect((await api.post('/decisions/a', { value: 2 }, { key: 'key' })).code).toBe('key_reused');
});
