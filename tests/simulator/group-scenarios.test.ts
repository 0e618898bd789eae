import { expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { startWorker, statesIn } from '../support/groups.ts';
import { simulated } from '../support/simulated.ts';

const holderOf = async (api) => (await api.get('/cluster')).token.holder;

test('a thousand members at one heartbeat a second cost no slot, and a few calls', async () => {
  const { api, world } = simulated();
  const sockets = await Promise.all(range(5).map((node) => api.connect('/socket', { node })));
  const call = (body) => ({ op: 'call', method: 'POST', path: '/groups/crew', body });
  const joins = await sockets[0].askAll(range(1000).map((index) => call({ member: `${index}` })));
  const beats = joins.map(({ incarnation }, index) => call({ member: `${index}`, incarnation }));
  const beatFor = async (seconds, sent) => {
    for (const second of range(seconds)) {
      for (const node of range(5))
        sockets[node].send(sent.filter((_, at) => (at + second) % 5 === node));
      await api.sleep(1000);
    }
  };
  await beatFor(2, beats);
  const [slots, calls] = [world.referee.lane(0).chosen.length, await api.counter('peer_calls')];
  await beatFor(5, beats);
  expect(world.referee.lane(0).chosen.length).toBe(slots);
  expect((await api.counter('peer_calls')) - calls).toBeLessThan(5 * 50);

  await beatFor(5, beats.slice(300));
  expect(await api.get('/groups/crew')).toMatchObject({ memberCount: 1000, trustedCount: 700 });
});

test.each([1, 3])('a pause of all %i nodes gets nobody suspected', async (size) => {
  const { api, world } = simulated({ size });
  await using _worker = await startWorker(api, 'a');
  await api.sleep(2000);
  for (const object of world.objects) object.setHealth('stalled');
  await api.sleep(30_000);
  for (const object of world.objects) object.setHealth('up');
  await api.sleep(3000);
  expect(await api.get('/groups/crew')).toMatchObject({ trustedCount: 1, mistakes: { count: 0 } });
});

test("a worker that takes seconds to leave its stalled node's socket is not suspected", async () => {
  const { api } = simulated();
  await using worker = await startWorker(api, 'a', 250, { node: 3 });
  await api.sleep(2000);
  worker.isSilent = true;
  await api.setFaults({ stalled: [3] });
  await api.sleep(4000);
  expect(statesIn(await api.get('/groups/crew'))).toEqual({ a: 'trusted' });
  await api.sleep(4000);
  expect(statesIn(await api.get('/groups/crew'))).toEqual({ a: 'suspected' });
});

test('a node that keeps resetting hides no dead worker, and then all rest', async () => {
  const { api, world } = simulated();
  ok(await api.post('/groups/crew', { member: 'a' }));
  for (const _ of range(60)) await api.sleep(200).then(() => world.object(3).reset());
  expect(statesIn(await api.get('/groups/crew'))).toEqual({ a: 'suspected' });
  await api.sleep(31_000);
  expect(world.objects.filter(({ isIdle }) => !isIdle)).toEqual([]);
});

test('a node that finds most of its members slow leaves none out', async () => {
  const { api } = simulated();
  await using stack = new AsyncDisposableStack();
  const workers = [];
  for (const member of 'abc')
    workers.push(stack.use(await startWorker(api, member, 1000, { node: 1 })));
  await api.sleep(4000);
  for (const worker of workers) worker.solvingMs = 500;
  await api.sleep(4000);
  expect((await api.get('/groups/crew')).members.filter(({ slow }) => slow)).toEqual([]);
});

test.each([3, 5, 8])(
  'a holder of %i nodes that is alive but slow passes the token on',
  async (size) => {
    const { api } = simulated({ size });
    await api.hold('a');
    await api.sleep(5000);
    // Too little for a timeout.
    await api.setFaults({ delayMs: 100 });
    await api.sleep(6000);
    expect(await holderOf(api)).toBe(0);
    await api.setFaults({ delayMs: 100, slow: [0] });
    await api.sleep(6000);
    expect(await holderOf(api)).not.toBe(0);
  },
);

test.each([{ partitions: [[0], [1, 2]] }, { stalled: [1, 2, 3] }, { crashed: [1, 2, 3] }])(
  'after 15 s without a majority, by %j, nobody has been suspected',
  async (faults) => {
    const { api } = simulated();
    await using stack = new AsyncDisposableStack();
    for (const member of 'abcdef') stack.use(await startWorker(api, member, 1000));
    await api.sleep(2000);
    await api.setFaults(faults);
    await api.sleep(15_000);
    await api.setFaults({});
    await api.sleep(8000);
    expect(await api.get('/groups/crew')).toMatchObject({
      trustedCount: 6,
      mistakes: { count: 0 },
    });
  },
);

test('a cut-off node turns heartbeats on its sockets away, and takes those that nobody else can', async () => {
  const { api } = simulated();
  const { incarnation } = await api.post('/groups/crew', { member: 'a', intervalMs: 60_000 });
  const socket = await api.connect('/socket', { node: 4 });
  await api.sleep(2000);
  await api.setFaults({ crashed: [0, 1, 2] });
  await api.sleep(5000);
  const frame = { op: 'heartbeat', group: 'crew', member: 'a', incarnation };
  expect((await socket.ask(frame)).status).toBe(503);
  ok(await api.post('/groups/crew', { member: 'a', incarnation }));
});

test('a heartbeat that sat in a stalled node revives nobody', async () => {
  const { api } = simulated();
  const { incarnation } = await api.post('/groups/crew', { member: 'a' });
  const socket = await api.connect('/socket', { node: 3 });
  await api.sleep(1500);
  await api.setFaults({ stalled: [3] });
  socket.send({ op: 'heartbeat', group: 'crew', member: 'a', incarnation });
  await api.post('/groups/crew', { member: 'a', incarnation }, { node: 3 });
  await api.sleep(15_000);
  await api.setFaults({});
  await api.sleep(2000);
  expect(await api.get('/groups/crew')).toMatchObject({ trustedCount: 0, mistakes: { count: 0 } });
});

test('the dead do not fill a ring whose holder keeps the token', async () => {
  const { api } = simulated({ size: 1 });
  const join = async (ttlMs) =>
    (await api.post('/rings/r', { lease: await api.lease(ttlMs) })).status;
  await join(60_000);
  await Promise.all(range(999).map(() => join(5000)));
  expect(await join(60_000)).toBe(429);
  await api.sleep(6000);
  expect(await join(60_000)).toBe(202);
});
