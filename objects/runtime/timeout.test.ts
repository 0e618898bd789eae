import { expect, test } from 'vitest';
import { Peers } from './peers.ts';
import { AdaptiveTimeout } from './timeout.ts';

function after(roundTripsMs) {
  const timeout = new AdaptiveTimeout(100);
  let nowMs = 0;
  for (const roundTripMs of roundTripsMs) timeout.measure(nowMs, (nowMs += roundTripMs));
  return timeout;
}

test('a timeout follows the link, between a floor and a ceiling', () => {
  expect(after([1, 1, 1]).ms).toBe(100);
  expect(after([9000]).ms).toBe(240);
  expect(after([1, 1, 1, 1, 1, 200, 200, 200]).ms).toBe(600);
  expect(after([9000, 9000, 9000]).ms).toBe(2000);
});

test('a peer that slowed down and then fell silent loses its long timeout', () => {
  let nowMs = 0;
  const host = { now: () => nowMs, after: () => () => {} };
  const stubs = {
    call(peer, _message, onEnd) {
      nowMs += peer === 1 ? 600 : 1;
      onEnd({ isUnderstood: true, founding: {}, clockMs: nowMs });
    },
  };
  const peers = new Peers(host, stubs, { self: 0, founding: {}, meet: () => true });
  for (const peer of [1, 1, 1, 2, 2, 2, 2, 2]) peers.call(peer, { name: 'test' }, null);
  expect(peers.timeoutMs(1)).toBe(1800);
  nowMs += 2000;
  expect(peers.timeoutMs(1)).toBe(120);
});

test('one stall leaves no trace, however many calls it held up', () => {
  const timeout = after([1, 1, 1, 1, 1]);
  for (let sentAtMs = 100; sentAtMs < 200; sentAtMs++) timeout.measure(sentAtMs, 60_000);
  expect(timeout.ms).toBe(100);
});
