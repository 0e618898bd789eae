import { once } from 'node:events';
import { join } from 'node:path';
import { expect, inject } from 'vitest';
import { LostError } from '../../client/index.ts';
import { test } from '../support/client.ts';
import { start } from '../support/process.ts';
import { ROOT } from '../support/server.ts';

function tessera(namespace, ...args) {
  const env = { TESSERA_URL: inject('serverUrl'), TESSERA_NAMESPACE: namespace };
  return start(process.execPath, [join(ROOT, 'cli', 'main.ts'), ...args], { env });
}

test('a member whose check fails loses its shards, and one that is replaced is told', async ({
  connect,
}) => {
  const group = connect().group('crew');
  let isHealthy = true;
  const check = () => isHealthy || Promise.reject(new Error('The database is down.'));
  const first = await group.join('a', { data: { zone: 1 }, check });
  await using _other = await connect().group('crew').join('b');
  expect((await group.view()).members[0].data).toEqual({ zone: 1 });

  isHealthy = false;
  for await (const { shards } of group.observe({ shards: 2 })) if (shards.join() === 'b,b') break;
  const aborted = once(first.signal, 'abort');
  await (await group.join('a')).leave();
  await aborted;
  expect(first.signal.reason).toBeInstanceOf(LostError);
  expect((await group.view()).members.map(({ member }) => member)).toEqual(['b']);
});

test('a member outlasts the crash of any node', async ({ api, connect }) => {
  const group = connect().group('crew');
  await using member = await group.join('a', { intervalMs: 500 });
  for (const crashed of [[0, 1], [2, 3], [4]])
    await api.setFaults({ crashed }).then(() => api.sleep(1500));
  expect(await group.view()).toMatchObject({ trustedCount: 1, mistakes: { count: 0 } });
  expect(member.signal.aborted).toBe(false);
});

test('seats take turns, and a turn cannot be passed twice', async ({ connect }) => {
  const client = connect();
  const a = await client.joinRing('r', { owner: 'a' });
  await using b = await client.joinRing('r', { owner: 'b' });
  const first = await a.turn();
  const second = b.turn();
  await first.pass({ sum: 1 });
  await expect(first.pass({ sum: 5 })).rejects.toThrow(LostError);
  expect(await second).toMatchObject({ count: first.count + 1, payload: { sum: 1 }, skipped: 0 });
  await a.leave();
  expect((await client.inspectRing('r')).members).toEqual([{ owner: 'b', state: 'holder' }]);
});

test('the command joins a group for as long as its own command runs', async ({
  api,
  namespace,
}) => {
  const configure = ['group', 'configure', 'crew', '--detector', 'growing', '--timeout', '9s'];
  expect((await tessera(namespace, ...configure).done).code).toBe(0);
  const script = 'echo "I am $TESSERA_MEMBER"; sleep 60';
  using worker = tessera(
    namespace,
    'group',
    'join',
    'crew',
    '--member',
    'w',
    '--',
    'sh',
    '-c',
    script,
  );
  await worker.says('I am w');
  const { stdout } = await tessera(namespace, 'group', 'show', 'crew', '--shards', '2').done;
  expect(stdout).toMatch(/w +trusted +leader +0,1/);
  worker.child.kill('SIGTERM');
  expect((await worker.done).code).toBe(143);
  expect(await api.get('/groups/crew')).toMatchObject({
    members: [],
    settings: { timeoutMs: 9000 },
  });
});

test('the command takes turns, and a failure leaves the payload alone', async ({ namespace }) => {
  const turns = (script) =>
    tessera(namespace, 'ring', 'join', 'r', '--turns', '2', '--', 'sh', '-c', script).done;
  expect((await turns('echo "[$(cat $TESSERA_PAYLOAD)]" > $TESSERA_PAYLOAD')).code).toBe(0);
  expect((await turns('echo 1 > $TESSERA_PAYLOAD; exit 3')).code).toBe(3);
  expect((await turns('echo { > $TESSERA_PAYLOAD')).stderr).toContain('no JSON');
  expect((await tessera(namespace, 'ring', 'show', 'r').done).stdout).toContain('payload [[null]]');
  expect((await tessera(namespace, 'ring', 'delete', 'r', '--force').done).code).toBe(0);
  expect((await tessera(namespace, 'ring', 'show', 'r').done).code).toBe(1);
});
