// Fixed schedules that need a hand on clocks, links or resets, which the fault routes do not give.
import { afterEach, expect, test } from 'vitest';
import { coordination } from '../../objects/coordination/machine.ts';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { plant, removePlants } from '../support/plant.ts';
import { simulated } from '../support/simulated.ts';
import { GATEWAY } from './network.ts';
import { Referee } from './referee.ts';
import { simulate } from './run.ts';

afterEach(removePlants);

/** Collects the Paxos requests that leave nodes, as in "0: accept 3". */
function watchPaxos() {
  const sent = new Set();
  plant(Referee, 'onSent', (onSent, node, envelope) => {
    const [, phase] = /paxos\.(prepare|accept)/.exec(envelope.method) ?? [];
    if (phase !== undefined) sent.add(`${node}: ${phase} ${envelope.body.body.ballot}`);
    onSent(node, envelope);
  });
  return sent;
}

test('a seed replays exactly', () => {
  const traceOf = (seed) => {
    const lines = [];
    simulate('locks', seed, (line) => lines.push(line));
    return lines.join('\n');
  };
  expect(traceOf(7) === traceOf(7)).toBe(true);
  expect(traceOf(7) === traceOf(8)).toBe(false);
});

test('a holder that restarts in the middle of a write leads under a new ballot', async () => {
  const { api, world } = simulated({ size: 3 });
  const sent = watchPaxos();
  await api.hold('warm');
  world.network.weather.isCut = (from) => from === 0;
  const write = api.post('/locks/a');
  await api.sleep(20);
  world.object(0).reset();
  world.network.weather.isCut = () => false;

  expect((await write).fence).toBe(2);
  expect([...sent]).toEqual(['0: prepare 3', '0: accept 3', '0: prepare 6', '0: accept 6']);
});

test("a holder that is refused does not borrow its rival's ballot", async () => {
  const { api } = simulated({ size: 3 });
  const sent = watchPaxos();
  await api.hold('warm');
  await api.setFaults({ partitions: [[0]] });
  await api.hold('a', {}, { node: 1 });
  await api.setFaults({});

  expect((await api.post('/locks/a', {}, { node: 0 })).code).toBe('locked');
  expect([...sent]).toEqual(['0: prepare 3', '0: accept 3', '1: prepare 4', '1: accept 4']);
});

test('when every node resets at once, grants and the queue are kept', async () => {
  const { api, world } = simulated();
  const grant = await api.hold('a');
  const first = await api.enqueue('a', { owner: 'first' });
  await api.enqueue('a', { owner: 'second' });
  for (const object of world.objects) object.reset();

  ok(await api.release(grant));
  expect((await first.answer).fence).toBe(grant.fence + 1);
  expect(await api.owners('a')).toEqual({ holders: ['first'], waiters: ['second'] });
});

test.for([1, 9])(
  'a gateway set to %i nodes finds a namespace of five without node 0',
  async (size) => {
    const { api, backend, world } = simulated();
    const { fence } = await api.hold('a');
    await api.setFaults({ crashed: [0, 1] });
    backend.gateway = world.newGateway(size);
    expect((await api.post('/locks/a')).holders).toMatchObject([{ fence }]);
    expect((await api.get('/cluster')).size).toBe(5);
  },
);

test('creation, and only creation, needs node 0', async () => {
  const { api, world } = simulated();
  world.object(0).setHealth('crashed');
  expect((await api.post('/locks/a')).status).toBeGreaterThanOrEqual(503);
  expect(world.referee.size).toBeUndefined();
});

test('a holder whose clock jumps ahead passes the token on, and ends no lease', async () => {
  const { api, world } = simulated();
  await api.hold('a', { ttlMs: 20_000 });
  world.object(0).clockOffsetMs = 3_600_000;
  expect((await api.post('/locks/a')).code).toBe('locked');
  expect((await api.get('/cluster')).token.holder).not.toBe(0);
});

test('a lease ends though every alarm is a minute late', async () => {
  const { api, world } = simulated();
  world.alarmDelayMs = () => 60_000;
  await api.hold('a', { ttlMs: 1000 });
  expect((await api.post('/locks/a', { waitMs: 30_000 })).tookMs).toBeLessThan(3000);
});

test('fences rise, and a long lease is kept, across a day of hibernation', async () => {
  const { api, world } = simulated();
  const kept = await api.hold('kept', { ttlMs: 86_400_000 });
  const { fence } = await api.hold('a');
  await api.sleep(86_000_000);
  expect(world.objects.every(({ isIdle }) => isIdle)).toBe(true);
  expect((await api.hold('a')).fence).toBeGreaterThan(fence);
  ok(await api.release(kept));
});

test('nodes on different continents serve without a takeover', async () => {
  const { api, world } = simulated({ latencyMs: 120 });
  for (const _ of range(5)) await api.release(await api.hold('a'));
  const termCount = world.referee.eventCounts.get('term-began');
  for (const _ of range(50)) ok(await api.release(await api.hold('a')));
  expect(world.referee.eventCounts.get('term-began')).toBe(termCount);
});

test('the longest wait stays within the subrequest limit, with or without a majority', async () => {
  for (const crashed of [[], [0, 1, 2]]) {
    const { api } = simulated();
    await api.hold('a', { ttlMs: 600_000 });
    await api.setFaults({ crashed });
    const { status, tookMs } = await api.post('/locks/a', { waitMs: 300_000 });
    expect(status).toBe(crashed.length === 0 ? 409 : 504);
    expect(tookMs).toBeGreaterThan(299_990);
    expect(tookMs).toBeLessThan(306_000);
  }
});

test('a write whose answer the gateway never gets is not applied again', async () => {
  const { api, world } = simulated();
  await api.hold('warm');
  world.network.weather.isCut = (_from, to) => to === GATEWAY;
  world.timeline.after(500, () => (world.network.weather.isCut = () => false));
  expect(await api.post('/locks/a')).toMatchObject({ status: 200, fence: 2 });
});

test('a hundred calls at once share a few slots', async () => {
  const { api, world } = simulated({ latencyMs: 10 });
  await api.hold('warm');
  await Promise.all(range(100).map((index) => api.hold(`lock${index}`)));
  expect(world.referee.lane(0).chosen.length).toBeLessThan(6);
});

test('many leases end without waiting for the next call', async () => {
  const { api, world } = simulated({ size: 3 });
  await Promise.all(range(1100).map((index) => api.lease(60_000 + index * 100)));
  await api.sleep(200_000);
  expect(world.referee.audit.leases).toHaveLength(1000);
  expect(world.objects.every(({ isIdle }) => isIdle)).toBe(true);
});

test('nodes that are too old for the state refuse to lead, and then rest', async () => {
  const { api, world } = simulated({ size: 3 });
  coordination.upgrades.push(() => true);
  await api.hold('a').finally(() => coordination.upgrades.pop());
  for (const object of world.objects) object.reset();
  expect((await api.get('/locks/a')).status).toBe(503);
  await api.sleep(60_000);
  expect(world.objects.every(({ isIdle }) => isIdle)).toBe(true);
});

test('a gateway that has learnt a long timeout still gets past a stalled minority', async () => {
  const { api, backend } = simulated({ size: 7 });
  await api.hold('warm');
  for (const index of range(5))
    backend.gateway.directory.timeout.measure(index * 700, (index + 1) * 700);
  await api.setFaults({ stalled: [0, 1, 2] });
  await api.sleep(26_000);
  expect((await api.post('/locks/a')).status).toBe(200);
});
