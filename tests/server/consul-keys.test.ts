import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { inject, test as base } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok, overHttp } from '../support/api.ts';
import { consulAt } from '../support/consul.ts';

const url = inject('serverUrl');
const test = base.extend({ consul: ({ task: _task }, use) => use(consulAt(url)) }).concurrent;

test("npm's client sets, lists, watches and deletes keys", async ({ consul, expect }) => {
  const { agent, kv, status } = consul.client;
  expect(await status.leader()).toMatch(/^node-\d\.tessera\.invalid:8300$/);
  expect(await status.peers()).toHaveLength(5);
  expect(await agent.self()).toHaveProperty('Config.NodeName', 'tessera');
  expect(await kv.get('app/a')).toBeUndefined();
  for (const key of ['app/a', 'app/b/1', 'app/b/2', 'app/100%2F', 'apple']) {
    expect(await kv.set(key, `é ${key}`)).toBe(true);
  }
  expect(await kv.get('app/a')).toMatchObject({ Key: 'app/a', Value: 'é app/a', Flags: 0 });
  expect(await kv.keys({ key: 'app/', separator: '/' })).toEqual(['app/100%2F', 'app/a', 'app/b/']);
  expect(await kv.get({ key: 'app', recurse: true })).toHaveLength(5);

  const watch = consul.client.watch({ method: kv.get, options: { key: 'app/a' } });
  await once(watch, 'change');
  const [[changed]] = await Promise.all([once(watch, 'change'), kv.set('app/a', 'new')]);
  watch.end();
  expect(changed.Value).toBe('new');
  expect(await kv.del({ key: 'app/', recurse: true })).toBe(true);
  expect(await kv.keys('')).toEqual(['apple']);
});

test('any bytes and 64-bit flags come back as sent, and never as a page', async ({
  consul,
  expect,
}) => {
  const values = [Buffer.from(range(256)), Buffer.from('\uFEFF<script>'), Buffer.alloc(300_000)];
  for (const value of values) {
    await consul.put('/kv/k?flags=18446744073709551615', value);
    const { json, text } = await consul.get('/kv/k');
    expect(text).toContain('"Flags":18446744073709551615,');
    expect(json[0].Value === value.toString('base64')).toBe(true);
    const { bytes, headers } = await consul.get('/kv/k?raw');
    expect(bytes.equals(value)).toBe(true);
    expect(headers.get('Content-Type')).toBe('application/octet-stream');
    expect(headers.get('X-Content-Type-Options')).toBe('nosniff');
  }
  await consul.put('/kv/k');
  expect(await consul.entry('k')).toMatchObject({ Value: null, Flags: 0 });
});

test('compare-and-set goes by ModifyIndex', async ({ consul, expect }) => {
  expect(await consul.put('/kv/k?cas=1', 'a')).toBe(false);
  expect(await consul.put('/kv/k?cas=0', 'a')).toBe(true);
  expect(await consul.put('/kv/k?cas=0', 'b')).toBe(false);
  const { CreateIndex, ModifyIndex: first } = await consul.entry('k');
  expect(CreateIndex).toBe(first);
  await consul.put('/kv/k', 'a');
  expect(await consul.put(`/kv/k?cas=${first}`, 'b')).toBe(true);
  expect(await consul.put(`/kv/k?cas=${first}`, 'c')).toBe(false);
  expect(await consul.delete(`/kv/k?cas=${first}`)).toBe(false);
  expect(await consul.entry('k')).toMatchObject({ CreateIndex, ModifyIndex: first + 1 });
  expect(await consul.delete(`/kv/k?cas=${first + 1}`)).toBe(true);
  expect(await consul.delete('/kv/k?cas=99')).toBe(true);
});

test('rival writers all get through, and only one wins a cas', async ({ consul, expect }) => {
  const race = (query) => Promise.all(range(12).map((n) => consul.put(`/kv/k${query}`, `${n}`)));
  expect((await race('?cas=0')).filter(Boolean)).toHaveLength(1);
  expect((await race('')).filter(Boolean)).toHaveLength(12);
});

test('a blocking query ends with a change to its own keys alone', async ({ consul, expect }) => {
  const absent = await consul.get('/kv/dir/k');
  expect(absent).toMatchObject({ status: 404, index: 1 });
  expect(absent.headers.get('X-Consul-KnownLeader')).toBe('true');
  const created = consul.get('/kv/dir/k?index=1&wait=10m');
  await consul.put('/kv/dir/k2', 'a neighbour');
  await sleep(100);
  await consul.put('/kv/dir/k', 'v');
  const { index, json } = await created;
  expect(json[0].ModifyIndex).toBe(index);

  await consul.put('/kv/elsewhere', 'v');
  for (const path of ['dir/k?', 'dir/?recurse&', 'dir/?keys&', 'absent?']) {
    const startMs = performance.now();
    expect((await consul.get(`/kv/${path}index=${index}&wait=0.2s`)).index).toBe(index);
    expect(performance.now() - startMs).toBeGreaterThan(190);
  }

  const waits = ['dir/k?', 'dir/?keys&'].map((path) => consul.get(`/kv/${path}index=${index}`));
  await consul.delete('/kv/dir/k');
  const [gone, rest] = await Promise.all(waits);
  expect([gone.status, rest.json]).toEqual([404, ['dir/k2']]);
  expect(Math.min(gone.index, rest.index)).toBeGreaterThan(index);
  // A client that missed the deletion, and one with another server's index, are told at once.
  for (const stale of [index, 10 ** 9]) {
    expect((await consul.get(`/kv/dir/k?index=${stale}`)).index).toBe(gone.index);
  }
});

test('a tree larger than a page is listed and deleted whole', async ({ consul, expect }) => {
  const api = overHttp(url, consul.dc);
  for (const folder of range(9)) {
    const keys = range(128).map((n) => `_consul/kv/tree/${folder}/${n}`);
    ok(
      await api.transact(
        [],
        keys.map((key) => ({ op: 'put', key, value: [1] })),
      ),
    );
  }
  await consul.put('/kv/trees', 'stays');
  const { json } = await consul.get('/kv/tree/?recurse');
  expect([json.length, atob(json[0].Value)]).toEqual([9 * 128, '[1]']);
  expect((await consul.get('/kv/tree/?keys&separator=/')).json).toHaveLength(9);
  expect(await consul.delete('/kv/tree/?recurse')).toBe(true);
  expect((await api.get('/kv')).entries).toMatchObject([
    { key: '_consul/kv/trees', value: { text: 'stays' } },
  ]);
});

test('what is wrong or unsupported is refused with its cause', async ({ consul, expect }) => {
  const cases = [
    [501, '/v1/txn', 'PUT /txn'],
    [501, '/v1/health/service/web', 'GET /health/service/web'],
    [501, '"ns"', 'PUT /kv/k?ns=team'],
    [501, '"filter"', 'GET /session/list?filter=x'],
    [501, 'health checks', 'PUT /session/create', '{"Checks": ["serfHealth"]}'],
    [501, 'health checks', 'PUT /session/create', '{"TTL": "10s", "NodeChecks": ["web"]}'],
    [501, '"Tll"', 'PUT /session/create', '{"Tll": "10s"}'],
    [500, 'Invalid Session TTL', 'PUT /session/create', '{"TTL": "25h"}'],
    [400, '"TTL"', 'PUT /session/create', '{"TTL": "10"}'],
    [400, '"LockDelay"', 'PUT /session/create', '{"LockDelay": -1}'],
    [400, '"Behavior"', 'PUT /session/create', '{"Behavior": "keep"}'],
    [400, 'not JSON', 'PUT /session/create', '{'],
    [400, 'not a UUID', 'PUT /session/destroy/mine'],
    [405, 'takes PUT', 'GET /session/create'],
    [400, 'Conflicting', 'PUT /kv/k?cas=0&acquire=x'],
    [400, 'Conflicting', 'DELETE /kv/k?cas=1&recurse'],
    [400, 'Leave it out', 'DELETE /kv/k?recurse=false'],
    [400, 'Missing key', 'DELETE /kv/'],
    [400, '"flags"', 'PUT /kv/k?flags=18446744073709551616'],
    [400, 'wait time', 'GET /kv/k?index=1&wait=5'],
    [400, 'limit is 496', `PUT /kv/${'k'.repeat(497)}`],
    [413, 'A value is at most', 'PUT /kv/k', Buffer.alloc(400_000, 255)],
  ];
  for (const [status, cause, call, body] of cases) {
    const answer = await consul.send(...call.split(' '), body);
    expect([call, answer.status, answer.text]).toEqual([
      call,
      status,
      expect.stringContaining(cause),
    ]);
    expect(answer.headers.get('Content-Type')).toMatch(/^text\/plain/);
  }
  expect((await overHttp(url, consul.dc).get('/kv')).entries).toEqual([]);
});
