import { expect, test } from 'vitest';
import { range } from '../runtime/roster.ts';
import { holderOf, nextCountOf, roleOf, watchedBy } from './ring.ts';

const backupsAt = (count) => range(12).filter((node) => roleOf(node, count, 12, 3) === 'backup');

test('Figure 1 of Arantes and Sopena: twelve nodes, three backups', () => {
  expect(roleOf(4, 4, 12, 3)).toBe('holder');
  expect(backupsAt(4)).toEqual([5, 6, 7]);
  expect([5, 6, 7].map((node) => watchedBy(node, 4, 12))).toEqual([[4], [4, 5], [4, 5, 6]]);

  // Node 4 passes the token, and nodes 5 and 6 die.
  expect(backupsAt(5)).toEqual([6, 7, 8]);
  expect(watchedBy(7, 5, 12)).toEqual([5, 6]);
  expect(nextCountOf(7, 5, 12)).toBe(7);
  expect(backupsAt(7)).toEqual([8, 9, 10]);
  expect(backupsAt(8)).toEqual([9, 10, 11]);
  expect(watchedBy(1, 11, 12)).toEqual([11, 0]);
});

test('at every size, holder and backups are a bare majority, and a count has one owner', () => {
  for (const size of range(64).map((index) => index + 1)) {
    const count = 1000;
    const involved = range(size).filter((node) => roleOf(node, count, size) !== 'none');
    expect(involved).toHaveLength(Math.floor(size / 2) + 1);
    const next = range(size).map((node) => nextCountOf(node, count, size));
    expect(next.map((later) => holderOf(later, size))).toEqual(range(size));
    expect([Math.min(...next), Math.max(...next)]).toEqual([count + 1, count + size]);
  }
});
