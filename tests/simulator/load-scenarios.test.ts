import { expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { simulated } from '../support/simulated.ts';

test('a burst of requests costs few calls to the holder', async () => {
  const { api, world } = simulated();
  await api.hold('first');
  const holder = world.object(0);
  const visit = holder.visit.bind(holder);
  let visitCount = 0;
  holder.visit = (...call) => visit(...call) ?? visitCount++;
  await Promise.all(range(129).map((index) => api.hold(`lock-${index}`)));
  expect(visitCount).toBe(3);
});

test.each([undefined, 2])('a handoff is one commit, entering at node %s', async (node) => {
  const { api, world } = simulated();
  const { chosen } = world.referee.lane(0);
  const takeTurns = async () => {
    for (const _ of range(25)) {
      const { lease } = await api.hold('shared', { waitMs: 10_000 }, { node });
      await api.sleep(2);
      ok(await api.delete(`/locks/shared?lease=${lease}`, { node }));
    }
  };
  await Promise.all(range(4).map(takeTurns));
  expect(chosen.length).toBeLessThan(110);
});

test.each([0, 1])('a flood at node %i gets 429, and a renewal overtakes it', async (node) => {
  const { api } = simulated();
  const lease = await api.lease();
  const sockets = await Promise.all(range(9).map(() => api.connect('/socket', { node })));
  const [quiet, ...loud] = sockets;
  ok(await quiet.call('PUT', `/leases/${lease}`));
  await api.setFaults({ delayMs: 40 });
  const put = (id) => ({ id, op: 'call', method: 'PUT', path: `/kv/${id}`, body: { value: 1 } });
  const statuses = () => loud.flatMap(({ frames }) => frames.flatMap(({ status = [] }) => status));
  const countOf = (status) => statuses().filter((one) => one === status).length;

  for (const socket of loud) socket.send(range(1000).map(put));
  await api.sleep(5);
  ok(await quiet.call('PUT', `/leases/${lease}`));
  const doneBefore = countOf(200);
  await api.until(() => statuses().length === 8000);
  expect(countOf(429)).toBeGreaterThan(2000);
  expect(countOf(200) + countOf(429)).toBe(8000);
  expect(doneBefore).toBeLessThan(countOf(200) / 2);
});
