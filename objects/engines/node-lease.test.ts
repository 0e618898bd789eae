import { expect, test } from 'vitest';
import { Roster } from '../runtime/roster.ts';
import { NodeLease } from './node-lease.ts';

const lineupOf = (version, incarnation) => ({ version, epoch: 0, incarnations: [incarnation] });

/** A lease with one waiter, whose requests to the log are answered by hand. */
function leaseWithWaiter() {
  const asked = [];
  const waiter = { ttlMs: 1000 };
  const parts = {
    host: { now: () => 0 },
    roster: new Roster(0, 1),
    vault: new Map(),
    askLog: ({ ttlMs }, answer) => asked.push({ ttlMs, answer }),
  };
  const listener = { neededMs: () => waiter.ttlMs, onLineup() {}, onRenewed() {} };
  return { asked, waiter, lease: new NodeLease(parts, listener) };
}

test('a need that grows during a renewal is asked for at once', () => {
  const { asked, lease, waiter } = leaseWithWaiter();
  lease.runRound();
  waiter.ttlMs = 20_000;
  asked[0].answer({ lineup: lineupOf(1, 1) });
  expect(asked.map(({ ttlMs }) => ttlMs)).toEqual([5000, 24_000]);
});

test('a renewal that was of no use waits for the next round', () => {
  const { asked, lease } = leaseWithWaiter();
  lease.adopt(lineupOf(9, 9));
  lease.runRound();
  asked[0].answer({ lineup: lineupOf(1, 1) });
  expect(lease.covers(1000)).toBe(false);
  expect(asked).toHaveLength(1);

  lease.runRound();
  expect(asked).toHaveLength(2);
});
