import { SignJWT } from 'jose';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { consulAt } from '../support/consul.ts';
import { startServer, temporaryFolder } from '../support/server.ts';

const SECRET = 'a-secret-for-this-test';

const folder = temporaryFolder();
let server;
let admin;

beforeAll(async () => {
  server = await startServer(['--data', folder.path, '--nodes', '3'], { TESSERA_SECRET: SECRET });
  admin = consulAt(server.url, 'team', { 'X-Consul-Token': SECRET });
});

afterAll(async () => {
  await server.stop();
  folder[Symbol.dispose]();
});

/** It sends no `dc`, so the token picks the namespace. */
async function scoped(prefix, access = 'write') {
  const token = await new SignJWT({ namespace: 'team', prefix, access })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('10m')
    .sign(Buffer.from(SECRET));
  return consulAt(server.url, null, { 'X-Consul-Token': token });
}

async function expectForbidden(consul, calls) {
  for (const call of calls) {
    expect([call, (await consul.send(...call.split(' '))).status]).toEqual([call, 403]);
  }
}

test('a token comes in either header or the query, and every route needs one', async () => {
  const anonymous = consulAt(server.url, 'team');
  const bearer = consulAt(server.url, 'team', { Authorization: `Bearer ${SECRET}` });
  expect(await admin.client.kv.set('k', 'v')).toBe(true);
  expect((await bearer.get('/kv/k?raw')).text).toBe('v');
  expect((await anonymous.get(`/kv/k?raw&token=${SECRET}`)).text).toBe('v');
  await expectForbidden(anonymous, ['GET /kv/k', 'GET /kv/k?token=wrong', 'GET /status/leader']);
});

test("a token's prefix, access and namespace bound its keys", async () => {
  const [writer, reader] = [await scoped('jobs/'), await scoped('jobs/', 'read')];
  await writer.put('/kv/jobs/a', 'v');
  expect((await admin.get('/kv/jobs/a?raw')).text).toBe('v');
  expect((await reader.get('/kv/jobs/?keys')).json).toEqual(['jobs/a']);
  await expectForbidden(writer, [
    'GET /kv/k',
    'GET /kv/?keys',
    'PUT /kv/k',
    'DELETE /kv/job?recurse',
    'GET /kv/jobs/a?dc=other',
    'GET /status/peers?dc=other',
  ]);
  await expectForbidden(reader, ['PUT /kv/jobs/a', 'DELETE /kv/jobs/b', 'PUT /session/create']);
});

test('a session belongs to the prefix of the token that made it', async () => {
  const [jobs, mail] = [await scoped('jobs/'), await scoped('mail/')];
  const id = await jobs.session();
  expect(await jobs.put(`/kv/jobs/lock?acquire=${id}`)).toBe(true);
  expect((await jobs.get('/session/list')).json).toMatchObject([{ ID: id }]);
  expect((await mail.get('/session/list')).json).toEqual([]);
  await expectForbidden(mail, [
    `PUT /session/renew/${id}`,
    `PUT /session/destroy/${id}`,
    `PUT /kv/mail/lock?acquire=${id}`,
  ]);
  await admin.put(`/session/destroy/${id}`);
  expect(await jobs.entry('jobs/lock')).not.toHaveProperty('Session');
});
