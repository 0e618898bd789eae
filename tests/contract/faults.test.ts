import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

const FAULTS = {
  crashed: (nodes) => ({ crashed: nodes }),
  stalled: (nodes) => ({ stalled: nodes }),
  'cut off': (nodes) => ({ partitions: [nodes] }),
};

/** Node 0 holds the token at first, and 1 and 2 are its backups. */
const MINORITIES = [[0], [0, 1], [0, 2], [0, 3], [0, 4], [1, 2], [3, 4]];

for (const [fault, faultsOf] of Object.entries(FAULTS)) {
  for (const nodes of MINORITIES) {
    test(`leases, fences and the queue are kept with ${nodes.join(' and ')} ${fault}`, async ({
      api,
      expect,
    }) => {
      let grant = await api.hold('a', { owner: 'first' });
      const waiters = [];
      for (const owner of ['x', 'y', 'z']) waiters.push(await api.enqueue('a', { owner }));

      await api.setFaults(faultsOf(nodes));
      ok(await api.put(`/leases/${grant.lease}`));
      expect(await api.owners('a')).toEqual({ holders: ['first'], waiters: ['x', 'y', 'z'] });
      for (const { answer } of waiters) {
        ok(await api.release(grant));
        const next = ok(await answer);
        expect(next.fence).toBeGreaterThan(grant.fence);
        grant = next;
      }

      await api.setFaults({});
      for (const node of nodes) {
        const { holders } = await api.get('/locks/a', { node });
        expect(holders).toMatchObject([{ owner: 'z', fence: grant.fence }]);
      }
    });
  }
}

test('the minority side grants nothing, reads nothing stale, and says so in time', async ({
  api,
  expect,
}) => {
  const old = await api.hold('a');
  await api.setFaults({ partitions: [[0, 1]] });
  ok(await api.delete(`/locks/a?lease=${old.lease}`, { node: 3 }));

  const answers = await Promise.all([
    api.post('/locks/b', {}, { node: 0, key: 'b' }),
    api.post('/locks/c', {}, { node: 1, key: 'c' }),
    api.put(`/leases/${old.lease}`, {}, { node: 0 }),
    api.get('/locks/a', { node: 0 }),
    api.get('/locks/a', { node: 1 }),
  ]);
  for (const { code, tookMs } of answers) {
    expect(['unavailable', 'outcome_unknown']).toContain(code);
    expect(tookMs).toBeLessThan(6000);
  }

  await api.setFaults({});
  expect((await api.get('/locks', { node: 0 })).locks).toEqual([]);
  expect((await api.post('/locks/b', {}, { node: 0, key: 'b' })).status).toBe(200);
});

test('a holder that was deposed, and has not noticed, serves no read', async ({ api, expect }) => {
  await api.hold('warm');
  await api.setFaults({ partitions: [[0]] });
  await api.hold('a', {}, { node: 2 });
  expect(await api.get('/locks/a', { node: 0 })).toMatchObject({ status: 503 });
});

for (const fault of ['crashed', 'stalled']) {
  test(`with a majority ${fault}, calls fail in time and apply at most once`, async ({
    api,
    expect,
  }) => {
    const grant = await api.hold('kept');
    await api.setFaults({ [fault]: [0, 1, 2] });
    const [write, read, cluster] = await Promise.all([
      api.post('/locks/a', { waitMs: 500 }, { key: 'a' }),
      api.get('/locks/kept'),
      api.get('/cluster'),
    ]);
    expect(write).toMatchObject({ status: 504, code: 'outcome_unknown' });
    expect(write.tookMs).toBeLessThan(6500);
    expect(read).toMatchObject({ status: 503, code: 'unavailable' });
    expect(cluster.nodes.map(({ reachable }) => reachable)).toEqual([
      false,
      false,
      false,
      true,
      true,
    ]);

    await api.setFaults({});
    expect((await api.post('/locks/a', {}, { key: 'a' })).fence).toBe(grant.fence + 1);
    expect((await api.get('/locks/kept')).holders).toMatchObject([{ fence: grant.fence }]);
  });
}

test('a call parked on a stalled holder learns of the takeover within 2 s', async ({
  api,
  expect,
}) => {
  const grant = await api.hold('a');
  const { answer } = await api.enqueue('a');
  await api.sleep(1500);
  await api.setFaults({ stalled: [0] });
  const release = ok(await api.delete(`/locks/a?lease=${grant.lease}`, { node: 1 }));
  expect(ok(await answer).answeredAtMs - release.answeredAtMs).toBeLessThan(2000);
});

test('a lease ends within 2 s of its time when the holder has stalled', async ({ api, expect }) => {
  const first = await api.hold('a', { ttlMs: 2000 });
  const { answer } = await api.enqueue('a');
  await api.sleep(first.sentAtMs + 1800 - api.now());
  await api.setFaults({ stalled: [0] });
  const second = ok(await answer);
  expect(second.answeredAtMs).toBeGreaterThanOrEqual(first.sentAtMs + first.validMs);
  expect(second.answeredAtMs).toBeLessThan(first.answeredAtMs + 2000 + 2000);
});

test('with no call open, a backup takes over and grants a kept place', async ({ api, expect }) => {
  await api.hold('a', { ttlMs: 1500 });
  await api.post('/locks/a', { lease: await api.lease(), keepPlace: true });
  await api.sleep(200);
  await api.setFaults({ crashed: [0] });
  await api.sleep(4000);
  expect((await api.get('/cluster')).token.holder).toBe(1);
  expect(await api.get('/locks/a')).toMatchObject({ holderCount: 1, waiterCount: 0 });
});

test('an attempt that sat in a stalled node does not apply again', async ({ api, expect }) => {
  await api.hold('warm');
  await api.setFaults({ stalled: [0] });
  await api.release(await api.hold('a'));
  await api.setFaults({});
  ok(await api.post('/cluster/token', { to: 0 }));
  expect((await api.get('/locks/a')).holders).toEqual([]);
});

test('a lossy, slow and repeating network loses and doubles no grant', async ({ api, expect }) => {
  await api.setFaults({ loss: 0.1, duplicate: 0.3, delayMs: 5 });
  const insist = async (send) => {
    const options = { key: crypto.randomUUID() };
    let answer = await send(options);
    while (answer.status >= 500) answer = await send(options);
    return ok(answer);
  };
  const fences = [];
  const work = async () => {
    for (let count = 0; count < 4; count++) {
      const grant = await insist((key) => api.post('/locks/a', { waitMs: 40_000 }, key));
      fences.push(grant.fence);
      await insist((key) => api.delete(`/locks/a?lease=${grant.lease}`, key));
    }
  };
  await Promise.all(range(4).map(work));
  expect(fences).toEqual(range(16).map((index) => index + 1));
});

test('a node that missed more than the log keeps catches up, and then leads', async ({
  api,
  expect,
}) => {
  const value = 'v'.repeat(500_000);
  await api.setFaults({ crashed: [4] });
  for (const index of range(4)) await api.hold(`kept${index}`, { value: `${index}${value}` });
  for (const _ of range(28)) await api.release(await api.hold('churn', { value }));
  await api.setFaults({});
  await api.until(async () => (await api.counter('snapshots_installed')) > 0);

  expect((await api.post('/cluster/token', { to: 4 })).token.holder).toBe(4);
  for (const index of range(4)) {
    expect((await api.get(`/locks/kept${index}`)).holders[0].value === `${index}${value}`).toBe(
      true,
    );
  }
  expect((await api.hold('churn')).fence).toBe(33);
});
