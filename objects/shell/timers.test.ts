import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { range } from '../runtime/roster.ts';
import { Timers } from './timers.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('many timers share one timeout, and each runs at its time unless cancelled', () => {
  const timers = new Timers((run) => run());
  const startMs = Date.now();
  const ranAtMs = [];
  const delaysMs = range(20_000).map((index) => (index * 7919) % 5000);
  const cancels = delaysMs.map((ms) => timers.after(ms, () => ranAtMs.push(Date.now() - startMs)));
  cancels.filter((_cancel, index) => index % 4 > 0).forEach((cancel) => cancel());
  expect(vi.getTimerCount()).toBe(1);

  vi.runAllTimers();
  expect(ranAtMs).toEqual(
    delaysMs.filter((_ms, index) => index % 4 === 0).toSorted((a, b) => a - b),
  );
});

test('a cancelled timer does not keep the node awake', () => {
  const timers = new Timers((run) => run());
  const cancel = timers.after(300_000, () => {});
  timers.after(10, () => {})();
  vi.advanceTimersByTime(10);
  cancel();
  expect(vi.getTimerCount()).toBe(0);
});
