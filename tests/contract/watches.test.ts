import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

const brief = (events) => events.map(({ key, type, value }) => `${type} ${key} ${value}`);
const puts = (keys) => keys.map((key) => ({ op: 'put', key, value: 0 }));

test('a watch gives every change under its prefix, in order', async ({ api, expect }) => {
  const after = await api.set('p/a', 'before');
  await api.set('p/a', 1);
  await api.set('other', 2);
  const revision = ok(await api.delete('/kv/p/a')).revision;
  const page = ok(await api.get(`/watch?prefix=p/&after=${after}`));
  expect(brief(page.events)).toEqual(['put p/a 1', 'delete p/a null']);
  expect(page.revision).toBe(revision);
  expect(await api.get('/watch?prefix=p/&waitMs=50')).toMatchObject({ events: [], revision });
});

test('a page of a watch never splits a transaction', async ({ api, expect }) => {
  ok(await api.transact([], puts(['c', 'a', 'b'])));
  await api.set('d', 0);
  const first = await api.get('/watch?after=0&limit=2');
  expect(first.events.map(({ key }) => key)).toEqual(['c', 'a', 'b']);
  expect(brief((await api.get(`/watch?after=${first.revision}`)).events)).toEqual(['put d 0']);
});

test('an expiry reaches a waiting watch and a socket with no other traffic', async ({
  api,
  expect,
}) => {
  const socket = await api.connect('/watch?prefix=service/', { node: 4 });
  const after = await api.set('service/a', 'up', { lease: await api.lease(1500) });
  const { events } = await api.get(`/watch?after=${after}&waitMs=10000`);
  expect(brief(events)).toEqual(['expire service/a null']);
  await api.until(() => socket.events.length === 2);
  expect(socket.events[1]).toEqual(events[0]);
});

test('a watch that starts now skips nothing in a takeover', async ({ api, expect }) => {
  await api.set('a', 1);
  const watch = api.get('/watch?waitMs=20000');
  await api.sleep(900);
  await api.setFaults({ stalled: [0] });
  await api.set('a', 2);
  expect(brief(ok(await watch).events)).toEqual(['put a 2']);
});

test('a quiet watch outlasts the history, and a late one is told that it is lost', async ({
  api,
  expect,
}) => {
  const after = await api.set('noise/0', 0);
  await api.set('noise/1', 0);
  const { cursor } = await api.get('/kv?limit=1');
  const quiet = api.get(`/watch?prefix=quiet&after=${after}&waitMs=50000`);
  await api.sleep(200);
  for (const _ of range(82))
    ok(await api.transact([], puts(range(128).map((index) => `noise/${index}`))));
  await api.set('quiet', 'at last');

  expect(brief(ok(await quiet).events)).toEqual(['put quiet at last']);
  expect(await api.get(`/watch?after=${after}`)).toMatchObject({
    status: 410,
    code: 'history_lost',
  });
  expect((await api.get(`/kv?cursor=${cursor}`)).code).toBe('history_lost');
  const socket = await api.connect(`/watch?prefix=quiet&after=${after}`);
  await api.until(() => socket.events.length === 1);
  expect(socket.frames.map(({ op }) => op)).toEqual(['gap', 'events']);
});

test("a socket's watch resumes on another node, and ends on unwatch", async ({ api, expect }) => {
  await api.set('p/before', 0);
  const first = await api.connect('/socket', { node: 3 });
  expect(await first.ask({ op: 'watch', prefix: 'p/' })).toEqual({ status: 200, revision: 1 });
  await api.set('p/a', 1);
  await api.until(() => first.events.length === 1);
  await api.setFaults({ crashed: [3] });
  await api.set('p/a', 2);

  const second = await api.connect('/socket', { node: 4 });
  await second.ask({ op: 'watch', prefix: 'p/', after: first.pushed('events')[0].revision });
  await second.ask({ op: 'watch', prefix: 'p/last' });
  await api.until(() => second.events.length === 1);
  await second.ask({ op: 'unwatch', prefix: 'p/' });
  await api.set('p/a', 3);
  await api.set('p/last', 4);
  await api.until(() => second.events.length === 2);
  expect(brief([...first.events, ...second.events])).toEqual([
    'put p/a 1',
    'put p/a 2',
    'put p/last 4',
  ]);
});
