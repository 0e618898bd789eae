import { expect, test } from 'vitest';
import { range, Roster } from '../runtime/roster.ts';
import { dimension } from './topology.ts';
import { Tree } from './tree.ts';

/** Every copy of one broadcast. A copy for a suspect is the paper's DELV, and any other its TREE. */
function copiesOf(size, root, suspects = () => false) {
  const spread = (from, levels) =>
    new Tree(new Roster(from, size), (peer) => suspects(from, peer))
      .targets(levels)
      .flatMap(({ levels: rest, node: to }) => [
        { from, to, kind: suspects(from, to) ? 'DELV' : 'TREE' },
        ...spread(to, rest),
      ]);
  return spread(root, dimension(size));
}

test.each([
  ['nobody is suspected', () => false, 7, 0],
  ['all suspect node 4', (_node, peer) => peer === 4, 6, 2],
  ['only the source suspects node 4', (node, peer) => node === 0 && peer === 4, 7, 1],
  ['the source suspects everybody', (node) => node === 0, 0, 7],
])('the counts for eight nodes when %s', (_name, suspects, tree, delv) => {
  const { DELV = [], TREE = [] } = Object.groupBy(copiesOf(8, 0, suspects), ({ kind }) => kind);
  expect([TREE.length, DELV.length]).toEqual([tree, delv]);
  expect(new Set([...TREE, ...DELV].map(({ to }) => to)).size).toBe(7);
});

test('a broadcast takes n - 1 copies, and no node sends more than log2 n', () => {
  for (const size of range(64).map((index) => index + 1)) {
    for (const root of [0, size >> 1, size - 1]) {
      const copies = copiesOf(size, root);
      const reached = [root, ...copies.map(({ to }) => to)].toSorted((a, b) => a - b);
      expect(reached).toEqual(range(size));
      for (const sent of Map.groupBy(copies, ({ from }) => from).values()) {
        expect(sent.length).toBeLessThanOrEqual(Math.ceil(Math.log2(size)));
      }
    }
  }
});
