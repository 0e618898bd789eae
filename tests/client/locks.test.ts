import { once } from 'node:events';
import { BusyError, LostError, UnavailableError, UnknownOutcomeError } from '../../client/index.ts';
import { range } from '../../objects/runtime/roster.ts';
import { faultyNetwork, test } from '../support/client.ts';

const NOBODY = { holders: [], waiters: [] };

for (const transport of ['http', 'socket']) {
  test(`${transport}: rivals take turns, with rising fences, while the holder stalls`, async ({
    api,
    connect,
    expect,
  }) => {
    const fences = [];
    let insideCount = 0;
    const work = async ({ fence }) => {
      expect(++insideCount).toBe(1);
      if (fences.push(fence) === 4) await api.setFaults({ stalled: [0] });
      await api.sleep(5);
      insideCount--;
    };
    await Promise.all(
      range(4).map(async () => {
        const client = connect({ transport });
        for (const _ of range(3)) await client.withLock('job/1', {}, work);
      }),
    );
    expect(fences).toEqual([...new Set(fences)].toSorted((a, b) => a - b));
    expect(fences).toHaveLength(12);
    expect(await api.owners('job/1')).toEqual(NOBODY);
  });
}

test('a lock renews itself, and is released at the end of its block', async ({
  api,
  connect,
  expect,
}) => {
  {
    await using lock = await connect().lock('a', { ttlMs: 2000, owner: 'me' });
    await api.sleep(4500);
    expect(lock.signal.aborted).toBe(false);
    const busy = await connect()
      .lock('a', { waitMs: 100 })
      .catch((error) => error);
    expect([busy instanceof BusyError, busy.holders]).toMatchObject([true, [{ owner: 'me' }]]);
  }
  expect(await api.owners('a')).toEqual(NOBODY);
});

test('the signal aborts before another can hold the lock, when the network is silent', async ({
  api,
  connect,
  expect,
}) => {
  let isSilent = false;
  const client = connect({ binding: faultyNetwork(() => isSilent && 'silence') });
  const work = client.withLock('a', { ttlMs: 2000 }, async ({ signal }) => {
    isSilent = true;
    await api.hold('a', { waitMs: 10_000 });
    expect(signal.reason).toBeInstanceOf(LostError);
    return 'too late';
  });
  await expect(work).rejects.toThrow('could not be renewed');
});

test('a lock that an admin takes away is lost, whether or not it was waited for', async ({
  api,
  connect,
  expect,
}) => {
  const client = connect();
  const first = await client.lock('a', { ttlMs: 2000 });
  const waiting = client.lock('a', { ttlMs: 2000 });
  await api.until(async () => (await client.inspectLock('a')).waiterCount === 1);
  for (const lock of [first, waiting]) {
    const { signal } = await lock;
    await Promise.all([once(signal, 'abort'), client.forceUnlock('a')]);
    expect(signal.reason).toBeInstanceOf(LostError);
  }
  await expect(client.withLock('a', {}, () => client.forceUnlock('a'))).rejects.toThrow(LostError);
});

test('a waiter keeps its place on a short lease, and then holds for its full time', async ({
  api,
  connect,
  expect,
}) => {
  const grant = await api.hold('a');
  let isDead = false;
  const dying = connect({ binding: faultyNetwork(() => isDead && 'silence') });
  const aborter = new AbortController();
  const dead = range(3).map(() => dying.lock('a', { owner: 'dead', signal: aborter.signal }));
  await api.until(async () => (await api.get('/locks/a')).waiterCount === 3);
  const holders = [];
  const live = connect().lock('a', {
    owner: 'live',
    ttlMs: 60_000,
    onWait: (seen) => holders.push(...seen),
  });
  isDead = true;
  await api.until(async () => (await api.owners('a')).waiters.join() === 'live', 9000);
  aborter.abort();

  await api.release(grant);
  await using lock = await live;
  expect(lock.lease.remainingMs).toBeGreaterThan(45_000);
  expect(holders).toMatchObject([{ fence: grant.fence }]);
  await Promise.allSettled(dead);
});

test('aborting leaves neither a waiter nor a grant', async ({ api, connect, expect }) => {
  const grant = await api.hold('a');
  const waiting = new AbortController();
  const waiter = connect().lock('a', { signal: waiting.signal });
  await api.until(async () => (await api.get('/locks/a')).waiterCount === 1);
  waiting.abort(new Error('Enough'));
  await expect(waiter).rejects.toThrow('Enough');
  await api.release(grant);
  expect(await api.owners('a')).toEqual(NOBODY);

  const unheard = new AbortController();
  const client = connect({ binding: faultyNetwork((method) => method === 'POST' && 'answer') });
  const granted = client.lock('a', { signal: unheard.signal });
  await api.until(async () => (await api.get('/locks/a')).holders.length === 1);
  unheard.abort(new Error('Enough'));
  await expect(granted).rejects.toThrow('Enough');
  expect(await api.owners('a')).toEqual(NOBODY);
});

test('a lost answer is asked for again, and counts once', async ({ connect, expect }) => {
  let callCount = 0;
  const client = connect({ binding: faultyNetwork(() => ['answer', 'request'][callCount++ % 3]) });
  await using lock = await client.lock('a', { waitMs: 0 });
  expect(lock.fence).toBe(1);
  const { results } = await client.kv.transact({
    if: [{ key: 'x', revision: 9 }],
    else: [{ op: 'increment', key: 'n' }],
  });
  expect(results[0].value).toBe(1);
});

test('errors tell unknown from unavailable', async ({ connect, expect }) => {
  const unheard = connect({ retryMs: 100, binding: faultyNetwork(() => 'answer') });
  await expect(unheard.kv.put('a', 1)).rejects.toThrow(UnknownOutcomeError);
  await expect(unheard.kv.get('a')).rejects.toThrow(UnavailableError);
  await expect(connect().lock('a/../b')).rejects.toMatchObject({ code: 'invalid_request' });
  await expect(connect().lock('a', { ttlMs: 1 })).rejects.toThrow('"ttlMs" must be');
});

test('a call that is aborted before its socket opens is never sent', async ({
  api,
  connect,
  expect,
}) => {
  const client = connect({ transport: 'socket', token: () => api.sleep(300).then(() => '') });
  await expect(client.kv.put('a', 1, { signal: AbortSignal.timeout(50) })).rejects.toThrow(
    'timeout',
  );
  expect(await client.kv.get('a')).toBeUndefined();
});

test('semaphores and shared locks admit as many as they should', async ({ connect, expect }) => {
  const client = connect();
  const semaphore = { capacity: 3, permits: 2, waitMs: 0 };
  await using _two = await client.lock('pool', semaphore);
  await expect(client.lock('pool', semaphore)).rejects.toThrow(BusyError);
  await using _one = await client.lock('pool', { ...semaphore, permits: 1 });

  await using _first = await client.lock('file', { mode: 'shared' });
  await using _second = await client.lock('file', { mode: 'shared' });
  await expect(client.lock('file', { waitMs: 0 })).rejects.toThrow(BusyError);
});

test('an election is campaigned for, observed and resigned from', async ({ connect, expect }) => {
  const election = connect().election('primary');
  const leaders = election.observe();
  const next = async () => (await leaders.next()).value?.value;
  expect(await next()).toBeUndefined();
  const first = await election.campaign('first');
  expect(await next()).toBe('first');

  const second = election.campaign('second');
  await first.resign();
  await using _leadership = await second;
  expect([await next(), (await election.leader()).value]).toEqual(['second', 'second']);
});
