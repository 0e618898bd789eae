import { gzipSync } from 'node:zlib';
import { Client, request } from 'undici';
import { expect, inject, test } from 'vitest';
import { overHttp } from '../support/api.ts';

const url = inject('serverUrl');
const newLockUrl = () => `${url}/api/v1/http/locks/${crypto.randomUUID()}`;

async function send(target, options = {}) {
  const { body, headers, statusCode } = await request(target, { method: 'POST', ...options });
  return { ...(await body.json()), status: statusCode, headers };
}

const JSON_TEXT = '{\r\n  "owner": "Zoë 😀",\r\n  "ttlMs": 5000\r\n}\r\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.for([
  ['UTF-8', Buffer.from(JSON_TEXT)],
  ['UTF-8 with a byte-order mark', Buffer.from(`\ufeff${JSON_TEXT}`)],
  ['UTF-16LE', utf16(JSON_TEXT)],
  ['UTF-16LE with a byte-order mark', utf16(`\ufeff${JSON_TEXT}`)],
  ['UTF-16BE', utf16(JSON_TEXT).swap16()],
  ['UTF-16BE with a byte-order mark', utf16(`\ufeff${JSON_TEXT}`).swap16()],
  ['chunks that split a character', [...Buffer.from(JSON_TEXT)].map((byte) => Buffer.of(byte))],
])('a body in %s is read, whatever its Content-Type', async ([, body]) => {
  const lock = newLockUrl();
  const headers = { 'Content-Type': 'application/x-www-form-urlencoded' };
  expect(await send(lock, { body, headers })).toMatchObject({ status: 200, ttlMs: 5000 });
  expect((await send(lock, { method: 'GET' })).holders).toMatchObject([{ owner: 'Zoë 😀' }]);
});

test('a body that cannot be read is refused with the cause', async () => {
  const latin1 = await send(newLockUrl(), { body: Buffer.from('{"owner": "Zoë"}', 'latin1') });
  expect(latin1).toMatchObject({ status: 400, detail: expect.stringContaining('not valid UTF-8') });
  const headers = { 'Content-Encoding': 'gzip' };
  const zipped = await send(newLockUrl(), { body: gzipSync('{}'), headers });
  expect(zipped).toMatchObject({ status: 400, detail: expect.stringContaining('uncompressed') });
});

test('a body that is cut inside a character does not spoil the next one', async () => {
  for (const body of [Buffer.from('\ufeff{"owner":"😀"}'), utf16('\ufeff{"owner":"😀"}')]) {
    expect((await send(newLockUrl(), { body: body.subarray(0, -5) })).status).toBe(400);
    expect((await send(newLockUrl(), { body })).status).toBe(200);
  }
});

test('a body may be 1 MiB and no more, with or without a stated length', async () => {
  const full = Buffer.from('{}'.padEnd(1024 * 1024));
  expect((await send(newLockUrl(), { body: full })).status).toBe(200);
  for (const body of [Buffer.concat([full, Buffer.from(' ')]), [full, full, full]]) {
    expect(await send(newLockUrl(), { body })).toMatchObject({ status: 413, code: 'too_large' });
  }
});

test('a large body that is refused unread leaves the connection usable', async () => {
  const dispatcher = new Client(url);
  let connectionCount = 0;
  dispatcher.on('connect', () => connectionCount++);
  const body = Buffer.alloc(900_000, ' ');
  for (let count = 0; count < 10; count++) {
    expect((await send(`${url}/api/v1/Bad/locks/a`, { body, dispatcher })).status).toBe(400);
    expect((await send(`${url}/nothing`, { body, dispatcher })).status).toBe(404);
  }
  await dispatcher.close();
  expect(connectionCount).toBe(1);
});

test('errors are problem documents, and no answer is cached', async () => {
  const lock = newLockUrl();
  expect((await send(lock)).headers).toMatchObject({
    'content-type': 'application/json',
    'cache-control': 'no-store',
  });
  expect((await send(lock)).headers['content-type']).toBe('application/problem+json');
  expect((await send(lock, { method: 'PUT' })).headers.allow).toBe('POST, DELETE, GET');
  expect(await send(`${url}/locks/a`)).toMatchObject({ status: 404, code: 'not_found' });
});

test.for(['Default', 'a.b', 'a%2Fb', 'x'.repeat(65), ''])(
  'the namespace "%s" is refused',
  async (name) => {
    expect(await send(`${url}/api/v1/${name}/locks/a`)).toMatchObject({
      status: 400,
      detail: expect.stringContaining('namespace'),
    });
  },
);

test('namespaces share nothing', async () => {
  const [one, other] = [overHttp(url), overHttp(url)];
  const { lease } = await one.hold('a');
  expect((await other.post('/locks/a')).status).toBe(200);
  expect((await other.put(`/leases/${lease}`)).status).toBe(410);
});

test('without a secret, foreign pages and hosts are refused', async () => {
  const { port } = new URL(url);
  for (const headers of [
    { Origin: 'https://example.com' },
    { Origin: 'null' },
    { Origin: 'http://localhost:1' },
    { Origin: `http://localhost.example.com:${port}` },
    { Host: `example.com:${port}` },
    { Host: `127.0.0.1.example.com:${port}` },
    { 'Sec-Fetch-Site': 'cross-site' },
  ]) {
    expect(await send(newLockUrl(), { headers })).toMatchObject({ status: 403, code: 'forbidden' });
  }
  const own = { Origin: `http://localhost:${port}`, Host: `localhost:${port}` };
  expect((await send(newLockUrl(), { headers: own })).status).toBe(200);
});

test('faults that name a missing node change nothing', async () => {
  const api = overHttp(url);
  expect((await api.put('/faults', { crashed: [0, 5] })).detail).toContain('no node 5');
  expect((await api.get('/cluster')).nodes.every(({ reachable }) => reachable)).toBe(true);
});

test('the cluster is described as one side of a partition sees it', async () => {
  const api = overHttp(url);
  await api.setFaults({ partitions: [[0, 1]] });
  const { nodes } = await api.get('/cluster', { node: 1 });
  expect(nodes.map(({ reachable }) => reachable)).toEqual([true, true, false, false, false]);
  expect((await api.get('/cluster', { node: 'one' })).detail).toContain('Tessera-Node');
});

test('metrics are Prometheus text', async () => {
  const api = overHttp(url, 'metrics');
  await api.hold('a');
  const { headers, text } = await api.get('/metrics');
  expect(headers.get('Content-Type')).toContain('text/plain; version=0.0.4');
  expect(text).toContain('tessera_nodes{namespace="metrics"} 5\n');
  for (const line of text.trimEnd().split('\n')) {
    expect(line).toMatch(/^(?:# (?:HELP|TYPE) tessera_\w+ .+|tessera_\w+\{[\w=",]+\} \d+)$/);
  }
});

test('the OpenAPI document is served', async () => {
  const { openapi, paths } = await (await fetch(`${inject('serverUrl')}/openapi.json`)).json();
  expect([openapi, paths['/api/v1/{namespace}/txn'].post.summary]).toEqual([
    '3.1.0',
    'Run a transaction',
  ]);
});
