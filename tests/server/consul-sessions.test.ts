import { setTimeout as sleep } from 'node:timers/promises';
import { inject, test as base } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { overHttp } from '../support/api.ts';
import { consulAt } from '../support/consul.ts';

const url = inject('serverUrl');
const test = base.extend({ consul: ({ task: _task }, use) => use(consulAt(url)) }).concurrent;

const NO_DELAY = { LockDelay: '0s' };

test("npm's client takes a lock, and hands it over", async ({ consul, expect }) => {
  const { kv, session } = consul.client;
  const { ID: first } = await session.create({ name: 'first', ttl: '1m30s', node: 'web' });
  const { ID: second } = await session.create();
  const terms = { ID: first, Name: 'first', TTL: '1m30s', LockDelay: 15e9, Behavior: 'release' };
  expect(await session.info(first)).toMatchObject(terms);
  expect(await session.renew(first)).toMatchObject([terms]);
  expect(await session.node('web')).toMatchObject([terms]);
  expect(await session.list()).toHaveLength(2);

  expect(await kv.set('lock', 'a', { acquire: first })).toBe(true);
  // This client turns the answer `false` into undefined.
  expect(await kv.set('lock', 'b', { acquire: second })).toBeUndefined();
  expect(await kv.set('lock', 'b', { release: second })).toBeUndefined();
  expect(await kv.set('lock', 'again', { acquire: first })).toBe(true);
  expect(await kv.set('lock', 'advisory')).toBe(true);
  expect(await kv.get('lock')).toMatchObject({ Session: first, LockIndex: 1, Value: 'advisory' });
  expect(await kv.set('lock', 'free', { release: first })).toBe(true);
  expect(await kv.get('lock')).not.toHaveProperty('Session');
  expect(await kv.set('lock', 'b', { acquire: second })).toBe(true);

  await session.destroy(first);
  expect(await kv.get('lock')).toMatchObject({ Session: second, LockIndex: 2 });
  expect(await session.info(first)).toBeUndefined();
  await expect(session.renew(first)).rejects.toMatchObject({ statusCode: 404 });
  const refusal = await consul.send('PUT', `/kv/other?acquire=${first}`);
  expect([refusal.status, refusal.text]).toEqual([500, `invalid session "${first}"`]);
});

test('a session lasts twice its TTL, and its end wakes readers', async ({ consul, expect }) => {
  const startMs = performance.now();
  const id = await consul.session({ ttl: '1.0s' });
  await consul.put(`/kv/lock?acquire=${id}&flags=7`, 'mine');
  const { Session, ...held } = await consul.entry('lock');
  const { index, json } = await consul.get(`/kv/lock?index=${held.ModifyIndex}`);
  expect(performance.now() - startMs).toBeGreaterThanOrEqual(2000);
  expect([Session, json]).toEqual([id, [{ ...held, ModifyIndex: index }]]);
  expect(index).toBeGreaterThan(held.ModifyIndex);
  expect(await consul.put(`/kv/lock?cas=${held.ModifyIndex}`)).toBe(false);
  expect(await consul.put(`/kv/lock?acquire=${await consul.session()}`)).toBe(false);
});

test('renewals keep a session', async ({ consul, expect }) => {
  const id = await consul.session({ TTL: '1s' });
  for (const _ of range(8)) {
    await sleep(300);
    expect(await consul.put(`/session/renew/${id}`)).toMatchObject([{ ID: id }]);
  }
});

test('a session without a TTL has an endless lease', async ({ consul, expect }) => {
  const api = overHttp(url, consul.dc);
  const { value } = await api.get(`/kv/_consul/sessions/${await consul.session()}`);
  expect((await api.put(`/leases/${value.lease}`)).validMs).toBe(86_400_000);
});

for (const Behavior of ['release', 'delete']) {
  test(`"${Behavior}" frees all keys at once, after the lock-delay`, async ({ consul, expect }) => {
    const [id, heir] = [await consul.session({ Behavior, LockDelay: 1 }), await consul.session()];
    await Promise.all(range(40).map((n) => consul.put(`/kv/l/${n}?acquire=${id}`)));
    await consul.put('/kv/l/0', 'a plain put keeps the holder');
    const { index } = await consul.get('/kv/l/?recurse');
    const woken = consul.get(`/kv/l/?recurse&index=${index}`);
    const endMs = performance.now();
    await consul.put(`/session/destroy/${id}`);
    const holders = (await woken).json?.map(({ Session }) => Session);
    expect(holders).toEqual(Behavior === 'delete' ? undefined : range(40).map(() => undefined));

    await consul.delete('/kv/l/0');
    while (!(await consul.put(`/kv/l/0?acquire=${heir}`))) await sleep(100);
    expect(performance.now() - endMs).toBeGreaterThanOrEqual(1000);
  });
}

test('deleting a held key frees it with no delay', async ({ consul, expect }) => {
  const [first, second] = [await consul.session({ Behavior: 'delete' }), await consul.session()];
  for (const path of ['/kv/k', '/kv/?recurse']) {
    expect(await consul.put(`/kv/k?acquire=${first}`)).toBe(true);
    await consul.delete(path);
  }
  expect(await consul.put(`/kv/k?acquire=${second}`)).toBe(true);
  await consul.put(`/session/destroy/${first}`);
  expect(await consul.entry('k')).toMatchObject({ Session: second, LockIndex: 1 });
});

test('sessions that race for a key hold it one at a time', async ({ consul, expect }) => {
  const lockIndexes = [];
  let insideCount = 0;
  async function contend(n) {
    const id = await consul.session(NO_DELAY);
    // As Go's Lock does: wait while it is held, and then try.
    for (let index = 0; ;) {
      const read = await consul.get(`/kv/lock?index=${index}`);
      index = read.index;
      if (!read.json?.[0].Session && (await consul.put(`/kv/lock?acquire=${id}`))) break;
    }
    expect(++insideCount).toBe(1);
    const { LockIndex, Session } = await consul.entry('lock');
    expect(Session).toBe(id);
    lockIndexes.push(LockIndex);
    insideCount--;
    await consul.put(n % 2 ? `/kv/lock?release=${id}` : `/session/destroy/${id}`);
  }
  await Promise.all(range(12).map(contend));
  expect(lockIndexes).toEqual(range(12).map((n) => n + 1));
});

test("a semaphore in the manner of Go's gives a dead holder's slot away", async ({
  consul,
  expect,
}) => {
  async function enter(id) {
    await consul.put(`/kv/sem/${id}?acquire=${id}&flags=16210313421097356768`);
    for (let index = 0; ;) {
      const listing = await consul.get(`/kv/sem?recurse=&index=${index}&wait=15000ms`);
      index = listing.index;
      const lock = listing.json.find(({ Key }) => Key === 'sem/.lock');
      const isAlive = (holder) => listing.json.some(({ Session }) => Session === holder);
      const holders = (lock ? JSON.parse(atob(lock.Value)) : []).filter(isAlive);
      if (holders.length >= 2) continue;
      const path = `/kv/sem/.lock?cas=${lock?.ModifyIndex ?? 0}`;
      if (await consul.put(path, JSON.stringify([...holders, id]))) return holders;
    }
  }
  const ids = await Promise.all(range(3).map(() => consul.session({ Behavior: 'delete' })));
  await Promise.all([enter(ids[0]), enter(ids[1])]);
  const third = enter(ids[2]);
  expect(await Promise.race([third, sleep(200, 'waiting')])).toBe('waiting');
  await consul.put(`/session/destroy/${ids[0]}`);
  expect(await third).toEqual([ids[1]]);
});

test('an acquire that races a destroy never leaves a holder', async ({ consul, expect }) => {
  for (const n of range(8)) {
    const id = await consul.session(NO_DELAY);
    const [{ text }] = await Promise.all([
      sleep(n).then(() => consul.send('PUT', `/kv/k?acquire=${id}`)),
      sleep(4).then(() => consul.put(`/session/destroy/${id}`)),
    ]);
    expect(text).toMatch(/^(?:true$|invalid session)/);
    expect((await consul.entry('k'))?.Session).toBeUndefined();
  }
});

test("a lock and a blocking query outlast the token holder's crash", async ({ consul, expect }) => {
  const api = overHttp(url, consul.dc);
  const [id, rival] = [await consul.session({ TTL: '30s' }), await consul.session()];
  await consul.put(`/kv/lock?acquire=${id}`);
  const woken = consul.get(`/kv/lock?index=${(await consul.entry('lock')).ModifyIndex}`);
  const { holder } = (await api.get('/cluster')).token;
  await api.setFaults({ crashed: [holder] });

  expect(await consul.put(`/kv/lock?acquire=${rival}`)).toBe(false);
  expect(await consul.put(`/session/renew/${id}`)).toHaveLength(1);
  expect(await consul.client.status.leader()).toMatch(new RegExp(`^node-[^${holder}]`));
  expect(await consul.put(`/kv/lock?release=${id}`, 'done')).toBe(true);
  expect((await woken).json).toMatchObject([{ Value: btoa('done') }]);
});

test('without a majority there is no leader, and a call is a 500', async ({ consul, expect }) => {
  await consul.put('/kv/k', 'v');
  await overHttp(url, consul.dc).setFaults({ crashed: [0, 1, 2] });
  const [leader, read] = await Promise.all([consul.get('/status/leader'), consul.get('/kv/k')]);
  expect(leader.json).toBe('');
  expect([read.status, read.text]).toEqual([500, expect.stringMatching(/^unavailable/)]);
});
