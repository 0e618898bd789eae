import { expect, test } from 'vitest';
import { AdaptiveTimeout } from './timeout.ts';

function after(roundTripsMs) {
  const timeout = new AdaptiveTimeout(100);
  let nowMs = 0;
  for (const roundTripMs of roundTripsMs) timeout.measure(nowMs, (nowMs += roundTripMs));
  return timeout;
}

test('a timeout follows the link, between a floor and a ceiling', () => {
  expect(after([1, 1, 1]).ms).toBe(100);
  expect(after([1, 1, 1, 1, 1, 200, 200, 200]).ms).toBe(600);
  expect(after([9000, 9000]).ms).toBe(2000);
});

test('one stall leaves no trace, however many calls it held up', () => {
  const timeout = after([1, 1, 1, 1, 1]);
  for (let sentAtMs = 100; sentAtMs < 200; sentAtMs++) timeout.measure(sentAtMs, 60_000);
  expect(timeout.ms).toBe(100);
});
