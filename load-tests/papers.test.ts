import { expect, test } from 'vitest';
import { range } from '../objects/runtime/roster.ts';
import { countWrites, splitAndPropose } from './papers/agreement.ts';
import { broadcast } from './papers/broadcast.ts';
import { mistakeRate } from './papers/gossip.ts';
import { countTests, oneHopShare } from './papers/hyperdht.ts';
import { append } from './papers/journals.ts';
import { askPermission, migrate } from './papers/locks.ts';
import { broadcastCausally, countLeaderless } from './papers/order.ts';
import { decide } from './papers/paxos.ts';
import { countServed, measureToken } from './papers/ring.ts';
import { mean } from './papers/table.ts';
import { detectCrash } from './papers/vcube.ts';

test('a pass costs k + 1 calls, and a takeover needs a majority', () => {
  expect(measureToken(12).copies).toBe(7);
  expect([countServed(5, 2), countServed(5, 3)]).toEqual([10, 0]);
});

test('a round has n d tests, and news of a crash takes d rounds', () => {
  const { delays, testsPerRound } = detectCrash(32, 'in step');
  expect(testsPerRound).toBe(160);
  expect(Math.max(...delays)).toBeCloseTo(5, 1);
});

test('DiVHA makes fewer tests than the VCube, and news is no slower', () => {
  expect(countTests(8, [1, 2, 4])).toEqual({ divha: 17, vcube: 21 });
  expect(Math.max(...detectCrash(16, 'in step', 'divha').delays)).toBeCloseTo(4, 1);
});

test('a get takes one hop, unless it meets a crashed node', () => {
  expect(oneHopShare(8, [], 40)).toBe(1);
  expect(oneHopShare(8, [1], 40)).toBeLessThan(1);
});

test('a broadcast to 1,024 nodes takes 2 (n - 1) messages, and log2 n calls of any node', () => {
  const outcome = broadcast({ size: 1024, sources: 'node 0' });
  expect(outcome).toMatchObject({ messages: 2046, mostCallsOfANode: 10 });
});

test('batching halves the packets of 32 nodes', () => {
  const setting = { size: 32, sources: 'all', packetBytes: 1480, delayMs: 2 };
  expect(broadcast(setting).messages / 32).toBe(30);
});

test('withholding saves packets, and a seed replays exactly', () => {
  const savings = () => range(5).map((seed) => broadcastCausally(32, seed, 'withholding').saving);
  expect(mean(savings())).toBeGreaterThan(0.01);
  expect(savings()).toEqual(savings());
});

test('leaderless stamps cost less than all to all', () => {
  expect(countLeaderless(16)).toBeGreaterThan(16 * 15);
  expect(countLeaderless(16)).toBeLessThan(2 * 16 * 15);
});

test('both phases of a decision take 2n messages, with or without faults', () => {
  expect([decide(16, false).voting, decide(16, true).voting]).toEqual([32, 32]);
});

test('k sides decide k values, on a short ladder', () => {
  expect(splitAndPropose(16, 3)).toEqual({ served: 15, values: 3 });
  expect([1, 2, 3].map((k) => countWrites(16, k))).toEqual([1, 16, 121]);
});

test("an append waits for Parallel Paxos's 2f messages", () => {
  expect(append(5).voting).toBe(4);
});

const TEN_PEERS = { size: 10, loss: 0.3, fanout: 1, queryCount: 2000 };

test("gossip comes near the paper's mistake rates at 30% loss", () => {
  const rateAt = (intervalMs) => mistakeRate({ ...TEN_PEERS, intervalMs, hasBroadcasts: true });
  const slowest = rateAt(800);
  expect(slowest).toBeGreaterThan(0.02);
  expect(slowest).toBeLessThan(0.045);
  expect(rateAt(400)).toBeLessThan(0.001);
  expect(rateAt(200)).toBeLessThan(0.000_05);
});

test("without broadcasts, gossip errs more than the paper's, but less than twice as often", () => {
  const rate = mistakeRate({ ...TEN_PEERS, intervalMs: 800 });
  expect(rate).toBeGreaterThan(0.027);
  expect(rate).toBeLessThan(2 * 0.027);
});

test('a migrating lock costs a commit only for a wait, and a permission goes down the tree', () => {
  expect(migrate(8, false, 20).commits).toBe(0);
  expect(migrate(8, true, 20)).toMatchObject({ commits: 1, tokens: 1 });
  expect(askPermission(8)).toMatchObject({ asking: 14, fanOut: 3 });
});
