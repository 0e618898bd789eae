import { expect, test } from 'vitest';
import { range } from '../runtime/roster.ts';
import { roleOf } from './ring.ts';
import { countPlacements, survivalChance } from './survival.ts';

test.for([
  [5, 2, 1, 5n, 10n],
  [8, 3, 2, 48n, 56n],
  [8, 4, 2, 38n, 70n],
  [12, 6, 3, 672n, 924n],
  [16, 7, 3, 8800n, 11_440n],
  [20, 10, 5, 170_456n, 184_756n],
])('%i nodes, %i crashes, %i backups', ([size, crashes, backups, surviving, all]) => {
  expect(countPlacements({ size, crashes, backups })).toEqual({ surviving, all });
});

test.for([
  [5000, 20, 0.997663],
  [5000, 15, 0.927209],
  [5000, 10, 0.084761],
  [1000, 8, 0.999991],
  [1000, 4, 0.914547],
])('10,000 nodes, %i crashes, %i backups', ([crashes, backups, chance]) => {
  expect(survivalChance({ size: 10_000, crashes, backups })).toBeCloseTo(chance, 6);
});

test('it counts the placements in which every holder is alive or has a live backup', () => {
  for (const size of range(13).slice(1)) {
    const nodes = range(size);
    const placements = range(2 ** size).map((bits) => nodes.filter((node) => (bits >> node) & 1));
    for (const backups of range(size)) {
      const survives = (live) =>
        nodes.every((count) => live.some((node) => roleOf(node, count, size, backups) !== 'none'));
      for (const [crashes, group] of Map.groupBy(placements, (live) => size - live.length)) {
        expect(countPlacements({ size, crashes, backups })).toEqual({
          surviving: BigInt(group.filter(survives).length),
          all: BigInt(group.length),
        });
      }
    }
  }
});

test('an impossible ring is refused', () => {
  for (const wrong of [{ crashes: 6 }, { backups: -1 }, { size: 5.5 }]) {
    const ring = { size: 5, crashes: 2, backups: 1, ...wrong };
    expect(() => countPlacements(ring)).toThrow(/^A ring of .* cannot have/);
  }
});
