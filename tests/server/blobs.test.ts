import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { SignJWT } from 'jose';
import { request } from 'undici';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startServer, temporaryFolder } from '../support/server.ts';

const SECRET = 'a secret for this test';
const MIB = 1024 * 1024;
const RETENTION_MS = 4000;

const folder = temporaryFolder();
let server;

beforeAll(async () => {
  server = await startServer(['--data', folder.path, '--nodes', '3'], {
    TESSERA_SECRET: SECRET,
    TESSERA_BLOB_BYTES: `${MIB}`,
    TESSERA_BLOB_RETENTION_MS: `${RETENTION_MS}`,
  });
});

afterAll(async () => {
  await server.stop();
  folder[Symbol.dispose]();
});

const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function send(method, path, body, token = SECRET) {
  const headers = { Authorization: `Bearer ${token}`, 'Content-Type': 'text/html' };
  const answer = await request(`${server.url}/api/v1/${path}`, { method, body, headers });
  const bytes = Buffer.from(await answer.body.arrayBuffer());
  return { status: answer.statusCode, headers: answer.headers, bytes };
}

test.concurrent.for([
  ['every byte', Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))],
  ['a byte-order mark', Buffer.from('\ufeff{}\r\n', 'utf16le')],
  ['a page', Buffer.from('<!doctype html><script>alert(1)</script>')],
])('%s comes back as it went, and never as a page', async ([, bytes]) => {
  const path = `raw/blobs/${hashOf(bytes)}`;
  const headers = {
    'content-type': 'application/octet-stream',
    'content-disposition': 'attachment',
    'content-length': `${bytes.length}`,
    'x-content-type-options': 'nosniff',
  };
  const inChunks = [bytes.subarray(0, 1), bytes.subarray(1)];
  const put = await send('POST', 'raw/blobs', inChunks);
  expect(JSON.parse(put.bytes)).toEqual({ hash: hashOf(bytes) });
  expect(await send('GET', path)).toMatchObject({ status: 200, bytes, headers });
  expect(await send('HEAD', path)).toMatchObject({ status: 200, bytes: Buffer.of(), headers });
});

test.concurrent(
  '1 MiB fills this namespace, until it expires and is reclaimed',
  async (context) => {
    const bytes = createHash('shake256', { outputLength: MIB }).digest();
    expect((await send('POST', 'full/blobs', Buffer.alloc(MIB + 1))).status).toBe(413);
    expect((await send('POST', 'full/blobs', bytes)).status).toBe(200);
    const refused = await send('POST', 'full/blobs', 'x');
    expect(refused).toMatchObject({ status: 429, headers: { 'retry-after': '1' } });
    expect(hashOf((await send('GET', `full/blobs/${hashOf(bytes)}`)).bytes)).toBe(hashOf(bytes));

    await setTimeout(RETENTION_MS);
    const emptyNodes = async () =>
      `${(await send('GET', 'full/metrics')).bytes}`.match(/^tessera_node_blob_bytes.* 0$/gm);
    await context.expect.poll(emptyNodes, { timeout: 10_000 }).toHaveLength(3);
    expect((await send('GET', `full/blobs/${hashOf(bytes)}`)).status).toBe(404);
    expect((await send('POST', 'full/blobs', 'x')).status).toBe(200);
  },
);

test.concurrent('a token needs the namespace and the access, whatever its prefix', async () => {
  const statusesWith = async (claims) => {
    const token = await new SignJWT({ prefix: 'jobs/', exp: Date.now() / 1000 + 600, ...claims })
      .setProtectedHeader({ alg: 'HS256' })
      .sign(Buffer.from(SECRET));
    const put = await send('POST', 'scoped/blobs', 'abc', token);
    const get = await send('GET', `scoped/blobs/${hashOf('abc')}`, undefined, token);
    return [put.status, get.status];
  };
  expect(await statusesWith({ namespace: 'scoped', access: 'write' })).toEqual([200, 200]);
  expect(await statusesWith({ namespace: 'scoped', access: 'read' })).toEqual([403, 200]);
  expect(await statusesWith({ namespace: 'other', access: 'admin' })).toEqual([403, 403]);
});
