import { expect, test } from 'vitest';
import { Pace } from '../runtime/pace.ts';
import { Arrivals, intervalFor } from './detectors.ts';

test("NFD-E's configurator gives the published interval of 9.71 s", () => {
  const wanted = { detectionMs: 29_980, mistakeEveryMs: 2_592_000_000, loss: 0.01 };
  expect(intervalFor({ ...wanted, jitterMs: Math.sqrt(0.02) * 1000 }) / 1000).toBeCloseTo(9.71, 1);
});

test('freshness points follow the expected arrivals, across a lost heartbeat', () => {
  const arrivals = new Arrivals(1000);
  const deadlines = [1050, 2070, 4060].map((atMs) => {
    arrivals.record(atMs);
    return atMs + arrivals.nextInMs + 300;
  });
  expect(deadlines).toEqual([2350, 3360, 5360]);
});

test('the threshold of a timed test follows its samples', () => {
  const pace = new Pace();
  const thresholds = [20, 20, 28, 20].map((elapsedMs) => {
    pace.pass(elapsedMs);
    return pace.thresholdMs({ minMs: 0, maxMs: 8000 });
  });
  expect(thresholds).toEqual([150, 125, 128.75, 111.875]);
});
