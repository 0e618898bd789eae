import { join } from 'node:path';
import { SignJWT, UnsecuredJWT } from 'jose';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { overHttp } from '../support/api.ts';
import { start } from '../support/process.ts';
import { ROOT, startServer, temporaryFolder } from '../support/server.ts';

const SECRET = 'a secret for this test';
const WRITER = { namespace: 'team', prefix: 'jobs/', access: 'write', sub: 'worker' };

const folder = temporaryFolder();
let server;
let api;

beforeAll(async () => {
  server = await startServer(['--data', folder.path, '--nodes', '3'], { TESSERA_SECRET: SECRET });
  api = overHttp(server.url, 'team');
});

afterAll(async () => {
  await server.stop();
  folder[Symbol.dispose]();
});

const bearing = (token, options) => ({ ...options, headers: { Authorization: `Bearer ${token}` } });

function sign(claims, { secret = SECRET, alg = 'HS256' } = {}) {
  const exp = Math.floor(Date.now() / 1000) + 600;
  return new SignJWT({ exp, ...claims }).setProtectedHeader({ alg }).sign(Buffer.from(secret));
}

test('the secret is the admin token, and only the health check needs none', async () => {
  expect((await fetch(`${server.url}/healthz`)).status).toBe(200);
  const refusal = await api.get('/cluster');
  expect(refusal).toMatchObject({ status: 401, code: 'unauthorized' });
  expect(refusal.headers.get('WWW-Authenticate')).toBe('Bearer');
  expect((await api.post('/cluster/token', {}, bearing(SECRET))).status).toBe(200);
});

test('a bad token is refused with the cause', async () => {
  const cases = [
    ['neither', SECRET.slice(0, -1)],
    ['neither', `${SECRET.slice(0, -1)}x`],
    ['neither', await sign(WRITER, { secret: 'another secret' })],
    ['neither', await sign(WRITER, { alg: 'HS512' })],
    ['neither', new UnsecuredJWT(WRITER).setExpirationTime('1h').encode()],
    ['expired', await sign({ ...WRITER, exp: 1000 })],
    ['"exp"', await sign({ ...WRITER, exp: undefined })],
    ['"namespace"', await sign({ ...WRITER, namespace: undefined })],
    ['"access"', await sign({ ...WRITER, access: 'root' })],
    ['"prefix"', await sign({ ...WRITER, prefix: ['jobs/'] })],
  ];
  for (const [cause, token] of cases) {
    const expected = { status: 401, detail: expect.stringContaining(cause) };
    expect(await api.post('/locks/jobs/x', {}, bearing(token))).toMatchObject(expected);
  }
  expect((await api.get('/locks/jobs/x', bearing(SECRET))).holders).toEqual([]);
});

test.for([
  [200, WRITER, 'POST', '/locks/jobs/1'],
  [200, WRITER, 'POST', '/locks/jobs%2F2'],
  [200, WRITER, 'POST', '/leases'],
  [200, WRITER, 'GET', '/locks?prefix=jobs/'],
  [200, { ...WRITER, namespace: '*' }, 'GET', '/locks/jobs/1'],
  [200, { ...WRITER, access: 'read' }, 'GET', '/locks/jobs/1'],
  [200, { ...WRITER, access: 'admin' }, 'DELETE', '/locks/jobs/1?force=true'],
  [403, WRITER, 'POST', '/locks/jobs'],
  [403, WRITER, 'GET', '/locks/other'],
  [403, WRITER, 'GET', '/locks'],
  [403, WRITER, 'DELETE', '/locks/other?request=key'],
  [403, WRITER, 'DELETE', '/locks/jobs/1?force=true'],
  [403, { ...WRITER, prefix: '' }, 'POST', '/cluster/token'],
  [403, { ...WRITER, access: 'admin' }, 'POST', '/cluster/token'],
  [403, { ...WRITER, access: 'read' }, 'POST', '/locks/jobs/3'],
  [403, { ...WRITER, access: 'read' }, 'POST', '/leases'],
  [403, { ...WRITER, namespace: 'other' }, 'GET', '/cluster'],
])('%i for %j on %s %s', async ([status, claims, method, path]) => {
  expect((await api.send(method, path, undefined, bearing(await sign(claims)))).status).toBe(
    status,
  );
});

test('a cursor does not lead out of the prefix', async () => {
  await api.hold('a', {}, bearing(SECRET));
  await api.hold('b', {}, bearing(SECRET));
  const { cursor } = await api.get('/locks?limit=1', bearing(SECRET));
  const page = await api.get(
    `/locks?prefix=jobs/none&cursor=${cursor}`,
    bearing(await sign(WRITER)),
  );
  expect(page.locks).toEqual([]);
});

test("idempotency keys belong to the token's subject", async () => {
  const as = async (claims) => bearing(await sign({ ...WRITER, ...claims }), { key: 'same' });
  const { lease } = await api.hold('jobs/keyed', {}, await as({}));
  expect((await api.post('/locks/jobs/keyed', {}, await as({ jti: 'newer' }))).lease).toBe(lease);
  expect((await api.post('/locks/jobs/keyed', {}, await as({ sub: 'rival' }))).code).toBe('locked');

  await api.delete('/locks/jobs/keyed?request=same', {
    ...(await as({ sub: 'third' })),
    key: undefined,
  });
  expect((await api.get('/locks/jobs/keyed', await as({}))).holderCount).toBe(1);
});

test('a page on any origin may call with a token', async () => {
  const lock = `${server.url}/api/v1/team/locks/jobs/page`;
  const Origin = 'https://example.com';
  const asking = {
    'Access-Control-Request-Method': 'POST',
    'Access-Control-Request-Headers': 'authorization',
  };
  const preflight = await fetch(lock, { method: 'OPTIONS', headers: { Origin, ...asking } });
  expect(preflight.headers.get('Access-Control-Allow-Headers')).toBe('authorization');
  for (const [status, token] of [
    [200, SECRET],
    [401, 'wrong'],
  ]) {
    const response = await fetch(lock, {
      method: 'POST',
      headers: { Origin, ...bearing(token).headers },
    });
    expect([response.status, response.headers.get('Access-Control-Allow-Origin')]).toEqual([
      status,
      '*',
    ]);
  }
});

test('faults are off without --faults', async () => {
  expect(await api.put('/faults', {}, bearing(SECRET))).toMatchObject({ status: 404 });
});

test('the log holds no secret and no lease', async () => {
  const { lease } = await api.hold('logged', {}, bearing(SECRET));
  await api.post('/cluster/token', {}, bearing(SECRET));
  expect(server.output()).toContain('term-began');
  expect(server.output()).not.toContain(SECRET);
  expect(server.output()).not.toContain(lease);
});

test('the command signs a token that the server accepts', async () => {
  const command = [
    join(ROOT, 'cli', 'main.ts'),
    'token',
    '--namespace',
    'team',
    '--prefix',
    'jobs/',
    '--expires',
    '5m',
  ];
  const { stdout } = await start(process.execPath, command, { env: { TESSERA_SECRET: SECRET } })
    .done;
  const statusOf = async (name) =>
    (await api.post(`/locks/${name}`, {}, bearing(stdout.trim()))).status;
  expect([await statusOf('jobs/signed'), await statusOf('other')]).toEqual([200, 403]);
});
