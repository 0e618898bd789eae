import { expect, test } from 'vitest';
import { checkHistory } from './check.ts';

const at = (startMs, endMs, fact, outcome = 'ok') => ({
  client: 'c',
  subject: 'a',
  startMs,
  endMs,
  outcome,
  ...fact,
});
const step = (op, value) => ({ type: 'register', step: { op, value } });
const acquire = (lease, fence, validMs = 1) => ({
  type: 'acquire',
  lease,
  capacity: 1,
  permits: 1,
  grant: fence && { fence, validMs },
});
const messagesOf = (entries) => checkHistory(entries).map(({ message }) => message);

test('a stale read is shown with nothing that it does not need', () => {
  const history = [
    at(0, 1, step('write', 1)),
    at(2, 3, step('read', 1)),
    at(4, 5, step('write', 2)),
    at(6, 7, step('read', 1)),
    at(8, 9, step('write', 3)),
  ];
  const [{ evidence }] = checkHistory(history);
  expect(evidence.map(({ start }) => start)).toEqual([0, 4, 6]);
});

test('a write with an unknown outcome may happen late or never, and one that failed may not', () => {
  const reads = [at(2, 3, step('read', null)), at(4, 5, step('read', 1))];
  expect(messagesOf([at(0, 1, step('write', 1), 'unknown'), ...reads])).toEqual([]);
  expect(messagesOf([at(0, 1, step('write', 1), 'unknown'), reads[0]])).toEqual([]);
  expect(messagesOf([at(0, 1, step('write', 1), 'failed'), ...reads])).toHaveLength(1);
});

test('a search that runs out of time says unknown', () => {
  expect(checkHistory([at(0, 1, step('write', 1))], -1)).toMatchObject([{ verdict: 'unknown' }]);
});

test.each([
  ['Two grants had one fence.', [at(0, 1, acquire('x', 1)), at(5, 6, acquire('y', 1))]],
  ['A fence did not rise.', [at(0, 1, acquire('x', 2)), at(5, 6, acquire('y', 1))]],
  [
    'Valid leases held more than the lock admits.',
    [at(0, 1, acquire('x', 1, 9)), at(5, 6, acquire('y', 2, 9))],
  ],
  [
    'A waiter was overtaken.',
    [at(0, 1, acquire('x')), at(2, 3, acquire('y', 1)), at(5, 6, acquire('x', 2))],
  ],
])('%s', (message, history) => {
  expect(messagesOf(history)).toEqual([message]);
});

test('a grant may follow a release within the former lease', () => {
  const release = at(2, 3, { type: 'release', lease: 'x' }, 'unknown');
  expect(messagesOf([at(0, 1, acquire('x', 1, 9)), release, at(5, 6, acquire('y', 2, 9))])).toEqual(
    [],
  );
});
