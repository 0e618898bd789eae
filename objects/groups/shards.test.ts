import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { range } from '../runtime/roster.ts';
import { placeShards } from './shards.ts';

const sizes = [fc.integer({ min: 1, max: 200 }), fc.integer({ min: 2, max: 40 })];
const sharesOf = (owners, slots) =>
  slots.map((slot) => owners.filter((one) => one === slot).length);

test('shares differ by at most one while all slots are active', () => {
  const property = fc.property(...sizes, (shardCount, slotCount) => {
    const shares = sharesOf(placeShards(shardCount, slotCount, range(slotCount)), range(slotCount));
    expect(Math.max(...shares) - Math.min(...shares)).toBeLessThanOrEqual(1);
  });
  return fc.assert(property, { seed: 1 });
});

test('only the shards of a slot that comes or goes move', () => {
  const property = fc.property(...sizes, fc.array(fc.nat(39)), (shardCount, slotCount, away) => {
    const active = range(slotCount).filter((slot) => slot < 2 || !away.includes(slot));
    const before = placeShards(shardCount, slotCount, active);
    const grown = placeShards(shardCount, slotCount + 1, [...active, slotCount]);
    const shrunk = placeShards(shardCount, slotCount, active.slice(1));
    expect(grown.filter((slot, shard) => slot !== before[shard] && slot !== slotCount)).toEqual([]);
    expect(before.filter((slot, shard) => slot !== shrunk[shard] && slot !== 0)).toEqual([]);
    expect(shrunk.filter((slot) => !active.slice(1).includes(slot))).toEqual([]);
  });
  return fc.assert(property, { seed: 1 });
});

test("a member's shards are spread over the others when it goes", () => {
  const shares = sharesOf(placeShards(1000, 5, [1, 2, 3, 4]), [1, 2, 3, 4]);
  expect(Math.max(...shares)).toBeLessThan(270);
});
