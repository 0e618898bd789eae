import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'vitest';
import { test as base } from '../support/client.ts';
import { isRunning, start } from '../support/process.ts';
import { ROOT, temporaryFolder } from '../support/server.ts';

const MAIN = join(ROOT, 'cli', 'main.ts');

const test = base.extend({
  tessera: ({ namespace }, use) =>
    use((args, { env, input } = {}) => {
      const place = { TESSERA_URL: inject('serverUrl'), TESSERA_NAMESPACE: namespace };
      return start(process.execPath, [MAIN, ...args], { input, env: { ...place, ...env } });
    }),
}).concurrent;

/** It prints the id of a child that ignores SIGTERM. */
const STUBBORN = ['--', 'sh', '-c', '(trap "" TERM; exec sleep 50) & echo "child $!"; wait'];

test('lock passes the fence and the exit code, and releases', async ({ api, expect, tessera }) => {
  const script = `echo $TESSERA_LOCK $TESSERA_FENCE; "$0" "$1" kv put result done --guard; exit 7`;
  const result = await tessera(['lock', 'a b', '--', 'sh', '-c', script, process.execPath, MAIN])
    .done;
  expect(result).toEqual({ code: 7, stdout: 'a b 1\n', stderr: '' });
  expect((await api.get('/kv/result')).value).toBe('done');
  expect((await tessera(['lock', 'a b', '-n', '--', 'no-such-program']).done).code).toBe(127);
  expect((await api.get('/locks')).locks).toEqual([]);
});

test('lock says whom it waits for, and leaves the queue on a signal', async ({
  api,
  expect,
  tessera,
}) => {
  await api.hold('a', { owner: 'build\u001b[2J' });
  const waiter = tessera(['lock', 'a', '--', 'true']);
  await waiter.says('held by build\\u001b[2J');
  await api.until(async () => (await api.get('/locks/a')).waiterCount === 1);
  expect((await tessera(['locks']).done).stdout).toMatch(/^a +build\\u001b\[2J +1 +\d+s +1$/m);
  waiter.child.kill('SIGINT');
  expect([(await waiter.done).code, (await api.get('/locks/a')).waiterCount]).toEqual([130, 0]);
  expect((await tessera(['lock', 'a', '--wait', '100ms', '--', 'true']).done).code).toBe(75);
});

test('lock forwards signals', async ({ expect, tessera }) => {
  const run = tessera([
    'lock',
    'a',
    '--',
    'sh',
    '-c',
    'trap "exit 9" TERM; echo up; sleep 50 & wait',
  ]);
  await run.says('up');
  run.child.kill('SIGTERM');
  expect((await run.done).code).toBe(9);
});

test('lock stops what its command has left behind, before it releases', async ({
  api,
  expect,
  tessera,
}) => {
  const script = '(trap "" TERM; exec sleep 50) >/dev/null 2>&1 & echo $!';
  const { code, stdout } = await tessera(['lock', 'a', '--ttl', '10s', '--', 'sh', '-c', script])
    .done;
  expect(code).toBe(0);
  await api.until(async () => !(await isRunning(stdout.trim())), 2000);
});

for (const cause of ['the lock is lost', 'it is killed itself']) {
  test(`lock stops the whole process group when ${cause}`, async ({ api, expect, tessera }) => {
    const run = tessera(['lock', 'a', '--ttl', '3s', ...STUBBORN]);
    const pid = /\d+/.exec((await run.says('child')).stdout);
    expect(await isRunning(pid)).toBe(true);
    if (cause === 'the lock is lost') await api.delete('/locks/a?force=true');
    else run.child.kill('SIGKILL');
    expect((await run.done).code).toBe(cause === 'the lock is lost' ? 76 : null);
    await api.until(async () => !(await isRunning(pid)), 2000);
  });
}

test('keys, decisions and messages keep their values', async ({ expect, tessera }) => {
  const output = async (args, options) => (await tessera(args, options).done).stdout;
  const json = '{"n":9007199254740993,"é":[1.10]}';
  const subscriber = tessera(['sub', 'news', '--count', '2']);
  const watcher = tessera(['kv', 'watch', '--after', '0', '--count', '1']);
  await output(['kv', 'put', 'a', '-'], { input: Buffer.from(`\ufeff${json}\r\n`, 'utf16le') });
  expect(await output(['kv', 'get', 'a', '--json'])).toBe(
    `{"key":"a","value":${json},"revision":1}\n`,
  );
  expect([await output(['kv', 'list']), (await watcher.done).stdout]).toEqual([
    `a\t${json}\n`,
    `put\ta\t${json}\n`,
  ]);
  expect([await output(['decide', 'd', 'first']), await output(['decide', 'd'])]).toEqual([
    'first\n',
    'first\n',
  ]);

  await subscriber.says('Following');
  for (const data of ['two\nlines', json]) await output(['pub', 'news', data]);
  expect((await subscriber.done).stdout).toBe(`"two\\nlines"\n${json}\n`);
});

test('each kind of failure has its exit code, and names its cause', async ({
  api,
  expect,
  tessera,
}) => {
  const cases = [
    [['kv', 'get', 'absent'], 1, 'no key'],
    [['kv', 'put', 'a', '1', '--if-revision', '5'], 1, 'is absent'],
    [['kv', 'put', 'a', '{"a":'], 1, 'add --string'],
    [['lock', 'a', '--ttl', '30', '--', 'true'], 64, 'such as 500ms'],
    [['status', '--url', 'localhost:1'], 64, 'http://host:port'],
    [['delete-namespace', 'other'], 1, 'add --namespace other'],
    [['status', '--json'], 69, '"code":"unavailable"'],
  ];
  for (const [args, code, cause] of cases) {
    if (code === 69) await api.setFaults({ crashed: [0, 1, 2] });
    expect(await tessera(args).done).toMatchObject({
      code,
      stderr: expect.stringContaining(cause),
    });
  }
});

test('an export is imported however a shell saved it', async ({ api, expect, tessera }) => {
  using folder = temporaryFolder();
  const file = join(folder.path, 'export.jsonl');
  await api.put('/kv/é', '{"value": {"__proto__": 9007199254740993}}');
  writeFileSync(
    file,
    `\ufeff${(await tessera(['export']).done).stdout.replaceAll('\n', '\r\n')}`,
    'utf16le',
  );
  await api.delete('/namespace');
  expect(await tessera(['import', file]).done).toMatchObject({ code: 0 });
  expect((await api.get('/kv/é')).text).toContain('{"__proto__":9007199254740993}');

  writeFileSync(file, `${readFileSync(file, 'utf16le').slice(1)}oops`);
  expect((await tessera(['import', file]).done).stderr).toContain('line 4 of');
});
