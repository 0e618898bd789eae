import { expect, test } from 'vitest';
import { newDisk } from '../../tests/support/storage.ts';
import { range, Roster } from '../runtime/roster.ts';
import { Tester } from './tester.ts';
import { dimension } from './topology.ts';
import { View } from './view.ts';

const newView = (sql, self, size) => new View({ sql, report: () => {} }, new Roster(self, size));

/** Rounds in lock-step: a test reads the counters as they stood when its round began. */
function cube(size, testing) {
  const down = new Set();
  const views = range(size).map((node) => newView(newDisk(node, size), node, size));
  const tested = [];
  let counters;
  const network = {
    serve: () => {},
    call: (peer, _method, _request, { onMiss, onReply }) => {
      tested.push(peer);
      return down.has(peer) ? onMiss() : onReply(counters[peer]);
    },
  };
  const testers = views.map(
    (view, node) => new Tester(network, new Roster(node, size), view, testing),
  );
  const live = () => range(size).filter((node) => !down.has(node));
  return {
    down,
    /** Returns the number of tests. */
    runRound() {
      counters = views.map((view) => view.counters);
      for (const node of live()) testers[node].runRound();
      return tested.splice(0).length;
    },
    whoSuspects: (suspect) => live().filter((node) => views[node].isSuspected(suspect)),
  };
}

test('news of a crash spreads one dimension a round', () => {
  const { down, runRound, whoSuspects } = cube(8);
  down.add(0);
  for (const knowing of ['124', '123456', '1234567']) {
    runRound();
    expect(whoSuspects(0).join('')).toBe(knowing);
  }
});

test.for([2, 3, 5, 6, 7, 10, 33, 64])(
  '%i nodes learn of a crash or a recovery in log2 n rounds',
  (size) => {
    const { down, runRound, whoSuspects } = cube(size);
    for (const victim of [0, size - 1]) {
      down.add(victim);
      range(dimension(size)).forEach(runRound);
      expect(whoSuspects(victim)).toHaveLength(size - 1);
      down.delete(victim);
      range(dimension(size)).forEach(runRound);
      expect(whoSuspects(victim)).toEqual([]);
    }
  },
);

test.for([2, 3, 5, 6, 7, 10, 33])('with DiVHA, %i nodes do so too', (size) => {
  const { down, runRound, whoSuspects } = cube(size, 'divha');
  down.add(0);
  range(dimension(size)).forEach(runRound);
  expect(whoSuspects(0)).toHaveLength(size - 1);
  down.delete(0);
  range(dimension(size)).forEach(runRound);
  expect(whoSuspects(0)).toEqual([]);
});

test.each([
  ['vcube', 21],
  ['divha', 17],
])('set to %s, 8 nodes with 3 down settle on %i tests a round', (testing, count) => {
  const { down, runRound } = cube(8, testing);
  for (const node of [1, 2, 4]) down.add(node);
  expect(range(8).map(runRound).at(-1)).toBe(count);
});

test('a view outlives a restart, and a node never suspects itself', () => {
  const disk = newDisk(0, 3);
  newView(disk, 0, 3).recordTest(1, [1, 0, 3]);
  const restarted = newView(disk, 0, 3);
  expect(restarted.counters).toEqual([1, 0, 3]);
  expect(restarted.suspects()).toEqual([2]);
});

test('one lost test raises no suspicion, and nor does an old one that ends late', () => {
  const view = newView(newDisk(0, 2), 0, 2);
  const calls = [];
  const network = {
    serve: () => {},
    call: (_peer, _method, _request, outcomes) => calls.push(outcomes),
  };
  const tester = new Tester(network, new Roster(0, 2), view);

  tester.runRound();
  calls[0].onMiss();
  expect(view.suspects()).toEqual([]);
  tester.runRound();
  calls[2].onReply([0, 0]);
  calls[1].onMiss();
  expect(view.suspects()).toEqual([]);
});
