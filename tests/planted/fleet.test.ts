import { afterEach, expect, test } from 'vitest';
import { Gossip } from '../../objects/groups/gossip.ts';
import { Judge } from '../../objects/groups/judge.ts';
import { Overlay } from '../../objects/state/overlay.ts';
import { findsViolation, plant, removePlants } from '../support/plant.ts';

afterEach(removePlants);

test('heartbeats that stay at the node that took them', () => {
  plant(Gossip, 'spread', () => {});
  plant(Gossip, 'digestOf', () => []);
  expect(findsViolation(/healthy member was suspected/, 'groups')).toBe(true);
});

test('a holder that judges nobody', () => {
  plant(Judge, 'review', () => {});
  expect(findsViolation(/silent member was trusted/, 'groups')).toBe(true);
});

test("a ring's payload that is at times not stored", () => {
  plant(Overlay, 'set', (set, key, value) => {
    if (!key.startsWith('payload') || value % 7 !== 0) set(key, value);
  });
  expect(findsViolation(/payload was lost/, 'rings')).toBe(true);
});
