import { expect, test } from 'vitest';
import { Roster } from '../runtime/roster.ts';
import { Withholding } from './withholding.ts';

/** The children of node 4 of 8, by source. */
const CHILDREN = { 0: [5, 6], 1: [], 2: [5] };

/** What node 4 sends on each arrival. "2.1" is the first message of node 2. */
function sends(chain, arrivals) {
  const withholding = new Withholding(new Roster(4, 8));
  const arrived = new Set();
  const received = (source, seq = 0) =>
    arrived.has(`${source}.${seq + 1}`) ? received(source, seq + 1) : seq;

  return arrivals.map((name) => {
    const causes = chain.slice(0, chain.indexOf(name));
    const needs = [0, 1, 2].map((source) => causes.filter((one) => one[0] === `${source}`).length);
    arrived.add(name);
    const item = { name, needs, size: 1 };
    const fresh = CHILDREN[name[0]].map((node) => ({ node, levels: 0, item }));
    const passed = withholding.pass(fresh, (source) => received(source));
    return passed
      .map((one) => `${one.item.name}>${one.node}`)
      .toSorted((a, b) => a.localeCompare(b));
  });
}

test("a message waits only for causes that go to the same child, as in the paper's examples", () => {
  expect(sends(['2.1', '1.1', '0.1'], ['0.1', '2.1', '1.1'])).toEqual([
    ['0.1>6'],
    ['0.1>5', '2.1>5'],
    [],
  ]);
  expect(sends(['2.1', '2.2', '2.3', '0.1'], ['2.1', '2.3', '0.1', '2.2'])).toEqual([
    ['2.1>5'],
    [],
    ['0.1>6'],
    ['0.1>5', '2.2>5', '2.3>5'],
  ]);
  expect(sends(['2.1', '0.1', '0.2'], ['0.1', '0.2', '2.1'])).toEqual([
    ['0.1>6'],
    ['0.2>6'],
    ['0.1>5', '0.2>5', '2.1>5'],
  ]);
});
