import { expect, test } from 'vitest';
import { range } from '../runtime/roster.ts';
import { nearestFirst, partnersOf, quorumsOf, replicasOf, vertexOf } from './placement.ts';

const HASHES = range(256).map((byte) => byte.toString(16).padStart(2, '0').padEnd(64, '0'));
const inCubeOf8 = (node) => vertexOf(node) / 32;

test('nodes stand where joins would put them, and are tried by XOR distance', () => {
  expect(range(8).map(inCubeOf8)).toEqual([0, 4, 2, 6, 1, 3, 5, 7]);
  expect(nearestFirst('a9993e36', 8).map(inCubeOf8)).toEqual([5, 4, 7, 6, 1, 0, 3, 2]);
});

test('at every size, no node is nearest to more than twice the hashes of another', () => {
  for (const size of range(65).slice(1)) {
    const byOwner = Map.groupBy(HASHES, (hash) => nearestFirst(hash, size)[0]);
    const shares = range(size).map((node) => byOwner.get(node).length);
    expect(Math.max(...shares)).toBeLessThanOrEqual(2 * Math.min(...shares));
  }
});

test.each([
  [1, 1, 1, 1],
  [2, 2, 2, 1],
  [3, 3, 2, 2],
  [4, 4, 3, 2],
  [5, 5, 3, 3],
  [64, 5, 3, 3],
])('%i nodes keep %i copies, of which %i make a put', (size, replicas, copies, misses) => {
  expect(replicasOf(HASHES[77], size)).toHaveLength(replicas);
  expect(quorumsOf(size)).toEqual({ copies, misses });
});

test('one of 64 nodes shares blobs with only seven others', () => {
  expect(partnersOf(17, 64).size).toBe(8);
});
