import { expect, test } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { simulated } from '../support/simulated.ts';

/** Returns whether the write was answered before the crash. */
async function crashAfter(eventCount, victims, seed) {
  const { api, backend, world } = simulated({ size: 3, seed });
  await api.set('n', 0);
  let answer;
  const text = '{"else": [{"op": "increment", "key": "n"}], "if": [{"key": "n", "revision": 0}]}';
  backend.gateway.request({ method: 'POST', path: '/txn', text }, (given) => (answer = given));
  for (const _ of range(eventCount)) world.timeline.step();
  const wasAnswered = answer !== undefined;
  for (const victim of victims) world.object(victim).reset();

  await api.until(() => answer);
  expect([answer.status, (await api.get('/kv/n')).value]).toEqual([200, 1]);
  world.close();
  return wasAnswered;
}

test.each([[[0]], [[1]], [[0, 1, 2]]])(
  'a write counts once when nodes %j crash after any event of its commit',
  async (victims) => {
    // The seed decides whether a write that is not yet flushed survives.
    for (const seed of range(4)) {
      let eventCount = 0;
      while (!(await crashAfter(eventCount, victims, seed))) eventCount++;
      expect(eventCount).toBeGreaterThan(4);
    }
  },
);
