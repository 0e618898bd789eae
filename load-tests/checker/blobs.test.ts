import { expect, test } from 'vitest';
import { checkHistory } from './check.ts';

function call(op, startMs, hash, outcome = 'ok') {
  return {
    type: 'blob',
    client: 'a',
    subject: 'h',
    op,
    startMs,
    endMs: startMs + 5,
    outcome,
    hash,
  };
}

test.each([
  ['a miss during the put', [call('put', 0, 'h'), call('get', 3), call('get', 9, 'h')], 0],
  ['a miss after a put in doubt', [call('put', 0, undefined, 'unknown'), call('get', 9)], 0],
  ['a miss after the put', [call('put', 0, 'h'), call('get', 9)], 1],
  ['other bytes', [call('put', 0, 'h'), call('get', 9, 'other')], 1],
  ['a wrong hash', [call('put', 0, 'other')], 1],
])('blobs: %s', (_name, entries, findingCount) => {
  expect(checkHistory(entries)).toHaveLength(findingCount);
});
