import { once } from 'node:events';
import { join } from 'node:path';
import { expect, inject } from 'vitest';
import { BusyError, LostError } from '../../client/index.ts';
import { test } from '../support/client.ts';
import { start } from '../support/process.ts';
import { ROOT } from '../support/server.ts';

test.for(['_migrating/x', '_permission/x', '_recoverable/x'])(
  '%s is waited for, renewed, given up and run under',
  async (name, { api, connect, namespace }) => {
    const ttlMs = name === '_recoverable/x' ? undefined : 1500;
    const [near, far] = [connect({ node: 1 }), connect({ node: 2, transport: 'socket' })];
    const first = await near.lock(name, { ttlMs });
    await expect(far.lock(name, { waitMs: 0 })).rejects.toThrow(BusyError);
    await expect(far.lock(name, { signal: AbortSignal.timeout(2000) })).rejects.toThrow('timeout');
    expect(await api.owners(name)).toEqual({ holders: [null], waiters: [] });

    const second = far.withLock(name, { ttlMs }, ({ fence }) => fence);
    await api.until(async () => (await api.owners(name)).waiters.length === 1);
    first.lease.check();
    await first.release();
    expect(await second).toBeGreaterThan(first.fence);

    const env = { TESSERA_URL: inject('serverUrl'), TESSERA_NAMESPACE: namespace };
    const command = [
      join(ROOT, 'cli', 'main.ts'),
      'lock',
      name,
      '--node',
      '3',
      '--',
      'printenv',
      'TESSERA_FENCE',
    ];
    const { code, stdout } = await start(process.execPath, command, { env }).done;
    expect([code, Number(stdout) > (await second)]).toEqual([0, true]);
    expect((await api.owners(name)).holders).toEqual([]);
  },
);

test('a recoverable lock is resumed by its lease, and its holder learns of a force', async ({
  api,
  connect,
}) => {
  const { fence, lease } = await api.hold('_recoverable/x');
  const client = connect();
  const lock = await client.lock('_recoverable/x', { resume: lease });
  expect([lock.fence, lock.lease.remainingMs]).toEqual([fence, Infinity]);
  const aborted = once(lock.signal, 'abort');
  await client.forceUnlock('_recoverable/x');
  await aborted;
  expect(lock.signal.reason).toBeInstanceOf(LostError);
});
