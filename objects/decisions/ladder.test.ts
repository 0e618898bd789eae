import { expect, test } from 'vitest';
import { range } from '../runtime/roster.ts';
import {
  accept,
  advance,
  compareRungs,
  GROUND,
  nextRung,
  quorumSize,
  UNTOUCHED,
} from './ladder.ts';

function subsetsOf([first, ...rest]) {
  if (first === undefined) return [[]];
  return subsetsOf(rest).flatMap((subset) => [subset, [first, ...subset]]);
}

function rungsOf(round, k) {
  const stems = subsetsOf(range(round).slice(1)).filter(({ length }) => length < k);
  return stems.map((stem) => [...stem, round]).toSorted(compareRungs);
}

/** Runs one round on `nodes` alone. */
function climb(acceptors, { round, own, nodes, k = 2 }) {
  const written = [];
  let move = { round, rung: GROUND };
  while (!('outcome' in move)) {
    if (move.rung !== GROUND) written.push(move.rung.join());
    for (const node of nodes) acceptors[node] = accept(acceptors[node] ?? UNTOUCHED, move);
    move = advance(
      move,
      nodes.map((node) => acceptors[node]),
      { k, own },
    );
  }
  return `${written.join(' ')} -> ${move.outcome}`;
}

/**
 * The most values that can be decided in `roundCount` rounds, over every choice of quorums, every
 * partial delivery and every point at which a proposer stops. Acceptors are interchangeable.
 */
function mostValues({ size, k, roundCount, quorum = quorumSize(size, k) }) {
  const subsets = subsetsOf(range(size));
  const quorums = subsets.filter(({ length }) => length === quorum);
  const nameOf = (acceptors) =>
    acceptors
      .map(({ rung, value }) => `${rung} ${value}`)
      .toSorted()
      .join('|');
  let states = new Map([['', { acceptors: range(size).map(() => UNTOUCHED), decided: [] }]]);

  for (const round of range(roundCount + 1).slice(1)) {
    const reached = new Map(states);
    const visited = new Set();
    const explore = (acceptors, decided, move, known = nameOf(acceptors)) => {
      const name = `${known} ${decided} ${move.rung} ${move.value}`;
      if (visited.has(name)) return;
      visited.add(name);
      const distinct = new Map(
        subsets.map((nodes) => [nameOf(nodes.map((node) => acceptors[node])), nodes]),
      );
      for (const receivers of move.rung === GROUND ? [range(size)] : distinct.values()) {
        const after = acceptors.map((held, node) =>
          receivers.includes(node) ? accept(held, move) : held,
        );
        const standing = nameOf(after);
        reached.set(`${standing} ${decided}`, { acceptors: after, decided });
        for (const nodes of quorums.filter((one) =>
          one.every((node) => receivers.includes(node)),
        )) {
          const next = advance(
            move,
            nodes.map((node) => after[node]),
            { k, own: round },
          );
          if ('outcome' in next) {
            const all = [...new Set([...decided, next.outcome])].toSorted((a, b) => a - b);
            reached.set(`${standing} ${all}`, { acceptors: after, decided: all });
          } else {
            explore(after, decided, next, standing);
          }
        }
      }
    };
    for (const { acceptors, decided } of states.values())
      explore(acceptors, decided, { round, rung: GROUND });
    states = reached;
  }
  return states.values().reduce((most, { decided }) => Math.max(most, decided.length), 0);
}

test('quorums have the size that keeps k + 1 of them from being disjoint', () => {
  const sizes = [1, 2, 3].map((k) =>
    [3, 4, 5, 7, 8, 9, 16, 32].map((n) => quorumSize(n, k)).join(),
  );
  expect(sizes).toEqual(['2,3,3,4,5,5,9,17', '2,2,2,3,3,4,6,11', '1,2,2,2,3,3,5,9']);
});

test('the next rung is the lowest of its round above the top', () => {
  for (const k of [1, 2, 3]) {
    for (const round of range(8).slice(1)) {
      const own = rungsOf(round, k);
      const tops = [
        GROUND,
        ...range(round + 1)
          .slice(1)
          .flatMap((one) => rungsOf(one, k)),
      ];
      for (const top of tops.filter((one) => compareRungs(one, [round]) < 0)) {
        expect(nextRung(top, round, k)).toEqual(own.find((one) => compareRungs(one, top) > 0));
      }
    }
  }
  expect([1, 4, 8].map((round) => rungsOf(round, 3).length)).toEqual([1, 7, 29]);
});

test('two sides of a split each decide, and a later round adopts', () => {
  const acceptors = [];
  expect(climb(acceptors, { round: 1, own: 'a', nodes: [1, 2] })).toBe('1 -> a');
  expect(climb(acceptors, { round: 3, own: 'b', nodes: [3, 4] })).toBe('1,3 2,3 3 -> b');
  expect(climb(acceptors, { round: 5, own: 'c', nodes: [1, 5] })).toBe('2,5 3,5 4,5 5 -> a');
});

test('where Paxos would adopt a third value, the ladder does not', () => {
  const acceptors = [];
  climb(acceptors, { round: 1, own: 'a', nodes: [1, 2] });
  acceptors[3] = accept(UNTOUCHED, { round: 2, rung: nextRung(GROUND, 2, 2), value: 'c' });
  expect(climb(acceptors, { round: 3, own: 'b', nodes: [4, 5] })).toContain('-> b');
  expect(climb(acceptors, { round: 4, own: 'd', nodes: [1, 3] })).toBe('2,4 3,4 4 -> a');
});

test('an earlier round is refused', () => {
  expect(accept({ seen: 2, rung: GROUND }, { round: 1, rung: [1], value: 'a' })).toBeUndefined();
});

// SEARCH_DEEPER=1 adds a round to each case, which takes minutes.
const extra = Number(process.env.SEARCH_DEEPER ?? 0);

test.each([
  { size: 3, k: 1, roundCount: 5, values: 1 },
  { size: 5, k: 1, roundCount: 3, values: 1 },
  { size: 3, k: 2, roundCount: 4, values: 1 },
  { size: 4, k: 2, roundCount: 4, values: 2 },
  { size: 5, k: 2, roundCount: 4, values: 2 },
  { size: 3, k: 3, roundCount: 4, values: 3 },
])(
  'no schedule decides over $values values with n = $size and k = $k',
  { timeout: 600_000 },
  (search) => {
    expect(mostValues({ ...search, roundCount: search.roundCount + extra })).toBe(search.values);
  },
);

test('the same search finds that plain Paxos with quorums of two decides four values', () => {
  expect(mostValues({ size: 5, k: 1, quorum: 2, roundCount: 4 })).toBe(4);
});
