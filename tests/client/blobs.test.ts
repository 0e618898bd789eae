import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'vitest';
import { faultyNetwork, test } from '../support/client.ts';
import { ROOT, temporaryFolder } from '../support/server.ts';

const BYTES = Uint8Array.from({ length: 256 }, (_, byte) => 255 - byte);
const ABSENT = '0'.repeat(64);

test('blobs take any kind of bytes, on either transport', async ({ connect, expect }) => {
  const { blobs } = connect({ transport: 'socket' });
  const hash = await blobs.put(BYTES);
  expect(await blobs.get(hash.toUpperCase())).toEqual(BYTES);
  for (const same of [BYTES.buffer, new Blob([BYTES])]) expect(await blobs.put(same)).toBe(hash);
  expect(await blobs.get(await blobs.put(BYTES.subarray(1, 3)))).toEqual(Uint8Array.of(254, 253));
  expect(await blobs.get(await blobs.put('é'))).toEqual(Uint8Array.of(0xc3, 0xa9));
  expect(await blobs.get(await blobs.put(''))).toHaveLength(0);
  expect(await blobs.get(ABSENT)).toBeUndefined();
  await expect(blobs.put({ an: 'object' })).rejects.toThrow('A blob must be');
});

test('a put outlasts a lost answer, and a get refuses wrong bytes', async ({ connect, expect }) => {
  const faults = ['answer'];
  const hash = await connect({ binding: faultyNetwork(() => faults.pop()) }).blobs.put(BYTES);
  const tamper = async (url, init) => new Response('other', await fetch(url, init));
  expect(await connect().blobs.get(hash)).toEqual(BYTES);
  const { blobs } = connect({ binding: { fetch: tamper } });
  await expect(blobs.get(hash)).rejects.toThrow('do not have the hash');
});

test('the command puts and gets bytes unchanged', async ({ expect, namespace }) => {
  const env = { TESSERA_URL: inject('serverUrl'), TESSERA_NAMESPACE: namespace };
  const blob = (args, input) =>
    new Promise((resolve) => {
      const command = [join(ROOT, 'cli', 'main.ts'), 'blob', ...args];
      const onEnd = (error, stdout) => resolve({ code: error?.code ?? 0, stdout });
      execFile(process.execPath, command, { env, encoding: 'buffer' }, onEnd).stdin.end(input);
    });
  using folder = temporaryFolder();
  const [copy, large] = [join(folder.path, 'copy'), join(folder.path, 'large')];
  writeFileSync(large, Buffer.alloc(2 ** 20 + 1));

  const hash = `${(await blob(['put'], BYTES)).stdout}`.trimEnd();
  expect(await blob(['get', hash])).toEqual({ code: 0, stdout: Buffer.from(BYTES) });
  await blob(['get', hash, '--output', copy]);
  expect(readFileSync(copy)).toEqual(Buffer.from(BYTES));
  expect((await blob(['get', ABSENT])).code).toBe(1);
  expect((await blob(['put', large])).code).toBe(64);
});
