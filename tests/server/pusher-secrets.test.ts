import { createHash, createHmac } from 'node:crypto';
import { join } from 'node:path';
import { SignJWT } from 'jose';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { appSecretOf } from '../../shared/pusher/signatures.ts';
import { overHttp } from '../support/api.ts';
import { start } from '../support/process.ts';
import { backendFor, clientFor, eventually, rawSocket } from '../support/pusher.ts';
import { ROOT, startServer, temporaryFolder } from '../support/server.ts';

const SECRET = 'the secret of these tests';
const folder = temporaryFolder();
let server;
let url;
let credentials;

beforeAll(async () => {
  const env = { TESSERA_SECRET: SECRET, TESSERA_PUSHER_APPS: 'shop, chat' };
  const command = [join(ROOT, 'cli', 'main.ts'), 'pusher-credentials', '--namespace', 'shop'];
  const printed = start(process.execPath, [...command, '--json'], { env }).done;
  server = await startServer(['--data', folder.path, '--nodes', '3'], env);
  url = server.url;
  credentials = JSON.parse((await printed).stdout);
});

afterAll(async () => {
  await server.stop();
  folder[Symbol.dispose]();
});

const asAdmin = (namespace) => overHttp(url, namespace, { Authorization: `Bearer ${SECRET}` });

function tokenFor(claims, expiry = '1m') {
  return new SignJWT({ access: 'read', ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime(expiry)
    .sign(Buffer.from(SECRET));
}

test("the app's own secret signs subscriptions, and either secret signs calls", async () => {
  const own = backendFor(url, credentials.appId, credentials.secret);
  using ann = clientFor(url, credentials.key, own, { user_id: 'ann' });
  const channels = ['a', 'private-a', 'presence-a'];
  const joined = await Promise.all(channels.map(ann.join));
  await own.trigger(channels, 'n', 1);
  await backendFor(url, credentials.appId, SECRET).trigger(channels, 'n', 2);
  for (const { heard } of joined)
    await eventually(() => heard).toEqual([
      ['n', 1],
      ['n', 2],
    ]);
});

test("another app's backend cannot sign a subscription with the server's secret", async () => {
  using ann = clientFor(url, 'shop', backendFor(url, 'chat', SECRET));
  await expect(ann.join('private-a')).rejects.toMatchObject({
    status: 401,
    error: expect.stringContaining('pusher-credentials'),
  });
});

test("an app's secret opens no other app, and is no token", async () => {
  const backend = backendFor(url, 'chat', credentials.secret);
  await expect(backend.trigger('a', 'n', 1)).rejects.toMatchObject({ status: 401 });
  using ann = clientFor(url, 'chat', backend);
  await expect(ann.join('private-a')).rejects.toMatchObject({ status: 401 });
  const api = overHttp(url, 'shop', { Authorization: `Bearer ${credentials.secret}` });
  expect((await api.get('/channels/a')).status).toBe(401);
});

test('a request that is forged, altered or stale is refused', async () => {
  const body = JSON.stringify({ channel: 'signed', name: 'n', data: '1' });
  const md5 = createHash('md5').update(body).digest('hex');
  const send = async ({ ageS = 0, digest = `&body_md5=${md5}`, ...changes }) => {
    const { path = '/apps/shop/events', secret = SECRET, sent = body, suffix = '' } = changes;
    const timestamp = Math.floor(Date.now() / 1000) - ageS;
    const query = `auth_key=shop&auth_timestamp=${timestamp}&auth_version=1.0${digest}`;
    const signature = createHmac('sha256', secret).update(`POST\n${path}\n${query}`).digest('hex');
    const address = `${url}/apps/shop/events?${query}&auth_signature=${signature}${suffix}`;
    const response = await fetch(address, { method: 'POST', body: sent });
    return `${response.status} ${(await response.json()).detail}`;
  };

  expect(await send({ secret: 'a guess' })).toMatch(/^401 The signature is wrong/);
  expect(await send({ path: '/apps/chat/events' })).toMatch(/^401 The signature is wrong/);
  expect(await send({ suffix: '&more=1' })).toMatch(/^401 The signature is wrong/);
  expect(await send({ ageS: 630 })).toMatch(/^401 "auth_timestamp"/);
  expect(await send({ ageS: -630 })).toMatch(/^401 "auth_timestamp"/);
  expect(await send({ ageS: Number.NaN })).toMatch(/^401 "auth_timestamp"/);
  expect(await send({ sent: body.replace('1', '2') })).toMatch(/^401 "body_md5"/);
  expect(await send({ digest: '' })).toMatch(/^401 "body_md5"/);
  expect(await send({ ageS: 570 })).toMatch(/^200/);
  expect((await asAdmin('shop').get('/channels/signed')).messages).toHaveLength(1);
});

test('a subscription is signed for one socket, one channel and one user', async () => {
  const backend = backendFor(url, 'shop', credentials.secret);
  const user = { user_id: 'ann' };
  for (const authorizeChannel of [
    () => ({ channel_data: JSON.stringify(user) }),
    (_id, channel) => backend.authorizeChannel('1.1', channel, user),
    (id) => backend.authorizeChannel(id, 'presence-other', user),
    (id, channel) => ({
      ...backend.authorizeChannel(id, channel, user),
      channel_data: '{"user_id":"bob"}',
    }),
  ]) {
    using forger = clientFor(url, 'shop', { authorizeChannel });
    await expect(forger.join('presence-b')).rejects.toMatchObject({
      error: expect.stringMatching(/signature is wrong|"auth" is missing/),
    });
    expect((await asAdmin('shop').get('/presence/presence-b')).members).toEqual([]);
  }
});

test('a namespace that is not listed is neither read nor made', async () => {
  using stranger = clientFor(url, 'unlisted');
  await eventually(() => stranger.client.connection.state).toBe('disconnected');
  expect(stranger.errors).toEqual([
    { code: 4001, message: expect.stringContaining('TESSERA_PUSHER_APPS') },
  ]);
  expect(await asAdmin('unlisted').counter('rows_written')).toBe(0);
});

test('a scoped token serves as a key, within its prefix', async () => {
  const backend = backendFor(url, 'team', appSecretOf(SECRET, 'team'));
  using ann = clientFor(url, await tokenFor({ namespace: 'team', prefix: 'news-' }), backend);
  await expect(ann.join('salaries')).rejects.toMatchObject({ status: 403 });
  const joined = await Promise.all(['news-a', 'private-a'].map(ann.join));
  await backend.trigger(['news-a', 'private-a'], 'n', 1);
  for (const { heard } of joined) await eventually(() => heard).toEqual([['n', 1]]);

  for (const key of [
    await tokenFor({ namespace: '*', prefix: 'news-' }),
    await tokenFor({ namespace: 'team', prefix: 'news-' }, '-1m'),
    await tokenFor({ namespace: 'team', prefix: 'news-', access: 'write' }),
    await tokenFor({ namespace: 'team' }),
    await tokenFor({ namespace: 'team', prefix: 'pr' }),
    await tokenFor({ namespace: 'team', prefix: 'presence-a' }),
    'not.a.token',
  ]) {
    using socket = await rawSocket(`${url}/app/${key}?protocol=7`);
    await eventually(() => socket.code).toBe(4009);
  }
});
