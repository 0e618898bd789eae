import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { range } from '../runtime/roster.ts';
import { children, cluster, dimension, levelBetween, testedBy } from './topology.ts';

const suspecting = (nodes) => (node) => nodes.includes(node);

/** The edges of a broadcast, where each node goes by its own view. */
function tree(root, size, viewOf) {
  const edgesFrom = (node, levels) =>
    children(node, levels, size, viewOf(node)).flatMap((child) => [
      [node, child],
      ...edgesFrom(child, levelBetween(node, child) - 1),
    ]);
  return edgesFrom(root, dimension(size));
}

test('the published clusters of eight nodes', () => {
  const row = (level) => range(8).map((node) => cluster(node, level, 8).join(''));
  expect(row(1)).toEqual(['1', '0', '3', '2', '5', '4', '7', '6']);
  expect(row(2)).toEqual(['23', '32', '01', '10', '67', '76', '45', '54']);
  expect(row(3)).toEqual(['4567', '5476', '6745', '7654', '0123', '1032', '2301', '3210']);
  expect(range(7).map((index) => levelBetween(0, index + 1))).toEqual([1, 2, 2, 3, 3, 3, 3]);
});

test('the published children', () => {
  expect(children(0, 3, 8, suspecting([]))).toEqual([1, 2, 4]);
  expect(children(4, 2, 8, suspecting([]))).toEqual([5, 6]);
  expect(children(4, 2, 8, suspecting([6]))).toEqual([5, 7]);
  expect(children(4, 2, 8, suspecting([6, 7]))).toEqual([5]);
});

test.for([
  [8, 0, [], '0>1 0>2 0>4 2>3 4>5 4>6 6>7'],
  [8, 0, [4], '0>1 0>2 0>5 2>3 5>7 7>6'],
  [8, 0, [2, 4], '0>1 0>3 0>5 5>7 7>6'],
  [8, 1, [], '1>0 1>3 1>5 3>2 5>4 5>7 7>6'],
  [8, 2, [], '0>1 2>0 2>3 2>6 4>5 6>4 6>7'],
  [5, 4, [], '0>1 0>2 2>3 4>0'],
  [6, 3, [], '1>0 3>1 3>2 3>5 5>4'],
])('the tree of %i nodes from %i, with %j suspected', ([size, root, suspects, expected]) => {
  const edges = tree(root, size, () => suspecting(suspects)).map((edge) => edge.join('>'));
  expect(edges.toSorted().join(' ')).toBe(expected);
});

test('who tests whom', () => {
  const tests = (size, down) =>
    range(size).map((node) => (down.includes(node) ? [] : testedBy(node, size, suspecting(down))));
  expect(tests(8, [])).toEqual(range(8).map((node) => [node ^ 1, node ^ 2, node ^ 4]));
  expect(tests(8, [4])[5]).toEqual([4, 7, 6, 1, 0]);
  expect(tests(8, [4]).flat()).toHaveLength(23);
  expect(
    tests(8, [1, 2, 4])
      .map((targets) => targets.join(''))
      .join(' '),
  ).toBe('12345   21076  47610 742 653');
  expect([3, 5, 6, 7].map((size) => tests(size, []).flat().length)).toEqual([5, 13, 16, 20]);
});

test("at every size, a node's clusters hold each other node once", () => {
  for (const size of range(64).map((index) => index + 1)) {
    for (const node of range(size)) {
      const members = range(dimension(size)).flatMap((index) => cluster(node, index + 1, size));
      expect([node, ...members].toSorted((a, b) => a - b)).toEqual(range(size));
    }
  }
});

test('a tree reaches no node twice, and with agreed views every trusted node', () => {
  const worlds = fc.integer({ min: 1, max: 64 }).chain((size) => {
    const views = fc.array(fc.subarray(range(size)), { minLength: size, maxLength: size });
    return fc.tuple(fc.constant(size), fc.nat(size - 1), views);
  });
  const property = fc.property(worlds, ([size, root, views]) => {
    const reached = (viewOf) => tree(root, size, viewOf).map(([, child]) => child);
    const mixed = reached((node) => suspecting(views[node]));
    expect(new Set([root, ...mixed]).size).toBe(mixed.length + 1);
    const trusted = range(size).filter((node) => node !== root && !views[0].includes(node));
    expect(reached(() => suspecting(views[0])).toSorted((a, b) => a - b)).toEqual(trusted);
  });
  return fc.assert(property, { seed: 1 });
});
