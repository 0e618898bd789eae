import { expect, test } from 'vitest';
import { Random } from '../../tests/simulator/random.ts';
import { range } from '../runtime/roster.ts';
import { assignTests, DivhaTargets, within } from './divha.ts';
import { dimension, levelBetween, testedBy } from './topology.ts';

const among = (down) => (node) => down.includes(node);
const liveOf = (size, down) => range(size).filter((node) => !down.includes(node));
const divhaCount = (size, down) => assignTests(size, among(down)).flat().length;
const vcubeCount = (size, down) =>
  liveOf(size, down).flatMap((node) => testedBy(node, size, among(down))).length;

/** Every set of nodes but the whole. */
const failureSets = (size) =>
  range(2 ** size - 1).map((bits) => range(size).filter((node) => (bits >> node) & 1));

/** The pairs of which the first hears of the second too late. */
function farPairs(size, down) {
  const tests = assignTests(size, among(down));
  return liveOf(size, down).flatMap((node) => {
    const near = range(dimension(size) + 1).map((steps) => within(tests, node, steps));
    return range(size)
      .filter((other) => !near[levelBetween(node, other)].has(other))
      .map((other) => [node, other]);
  });
}

test.each([
  [[], 24, 24, ''],
  [[4], 21, 23, ''],
  [[1, 7], 20, 22, '35 53'],
  [[2, 4], 20, 22, '06 60'],
  [[1, 2, 4], 17, 21, '03 30'],
  [[0, 1, 2, 7], 15, 18, '30 36 53'],
  [[1, 2, 3, 4, 5, 6, 7], 7, 7, '03 05 06 07'],
])('with %j of 8 down, it makes %i tests where the VCube makes %i', (down, own, vcube, extras) => {
  const shortcuts = assignTests(8, among(down)).flatMap((targets, node) =>
    targets.filter((to) => ![1, 2, 4].includes(node ^ to)).map((to) => `${node}${to}`),
  );
  expect([divhaCount(8, down), vcubeCount(8, down)]).toEqual([own, vcube]);
  expect(shortcuts.toSorted((a, b) => a - b).join(' ')).toBe(extras);
});

test('whichever of 8 nodes are down, it never tests more than the VCube', () => {
  const sets = failureSets(8);
  const mean = (count) => sets.reduce((sum, down) => sum + count(8, down), 0) / sets.length;
  expect(sets.filter((down) => divhaCount(8, down) > vcubeCount(8, down))).toEqual([]);
  expect([mean(divhaCount).toFixed(1), mean(vcubeCount).toFixed(1)]).toEqual(['14.2', '17.6']);
});

test.for([1, 2, 3, 5, 6, 7, 8, 13, 33, 64])(
  'each of %i nodes hears of its level-s cluster within s tests',
  (size) => {
    const random = new Random(size);
    const sample = () => random.some(range(size), random.integer(0, size - 1));
    for (const down of size <= 8 ? failureSets(size) : range(12).map(sample)) {
      expect(farPairs(size, down)).toEqual([]);
      expect(divhaCount(size, down)).toBeLessThanOrEqual(size * dimension(size));
    }
  },
);

test("a node's tests are worked out again only when its suspects change", () => {
  const targets = new DivhaTargets(3, 8);
  const first = targets.given(among([1, 7]));
  expect(first).toEqual([2, 1, 7, 5]);
  expect(targets.given(among([7, 1]))).toBe(first);
  expect(targets.given(among([]))).toEqual([2, 1, 7]);
});
