import { expect, test } from 'vitest';
import { Load } from './load.ts';
import { range } from './roster.ts';

test('a node whose timers run late under a flood takes few calls, and every urgent one', () => {
  let [nowMs, fire] = [0, undefined];
  const load = new Load({ now: () => nowMs, after: (_delayMs, run) => (fire = run) });
  const flood = (share, tookMs) => {
    const admitted = range(3000).filter(() => load.admit(1, share, () => {}));
    nowMs += tookMs;
    fire?.();
    return admitted.length;
  };
  expect([flood(1, 60), flood(1, 900), flood(1, 60)]).toEqual([3000, 3000, 512]);
  expect([flood(1.25, 5000), flood(1, 60)]).toEqual([3000, 3000]);
});
