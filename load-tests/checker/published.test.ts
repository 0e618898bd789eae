// The histories come from Anish Athalye's Porcupine, and are read in place from a folder that is no
// part of this project.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkLinearizable } from './linearizability.ts';
import { register } from './register.ts';

const FOLDER =
  process.env.TESSERA_HISTORIES ??
  join(import.meta.dirname, '..', '..', '..', 'shared', 'histories');

const linesOf = (file) => readFileSync(join(FOLDER, file), 'utf8').trim().split('\n');

function readJepsenLine(line) {
  const [, client, type, op, rest] = /- (\d+)\s+:(\w+)\s+:(\w+)\s+(.*)/.exec(line);
  const [first = null, second] = rest.match(/\d+/g) ?? [];
  const step = op === 'cas' ? { op: 'swap', expected: first, value: second } : { op, value: first };
  return { client, type, step, key: '' };
}

function readKeyValueLine(line) {
  const [, client, type, op, key, value] =
    /:process (\d+), :type :(\w+), :f :(\w+), :key "(.*?)", :value (?:nil|"(.*)")/.exec(line);
  return {
    client,
    type,
    key,
    step: { op: { get: 'read', put: 'write', append: 'append' }[op], value: value || null },
  };
}

function operationsIn(file) {
  const open = new Map();
  const operations = [];
  for (const [time, line] of linesOf(file).entries()) {
    const { client, key, step, type } = file.startsWith('kv')
      ? readKeyValueLine(line)
      : readJepsenLine(line);
    if (type === 'invoke') {
      open.set(client, { key, step, start: time, end: Infinity });
      operations.push(open.get(client));
    } else if (type === 'ok' || (type === 'fail' && step.op === 'swap')) {
      Object.assign(open.get(client), { step: { ...step, succeeded: type === 'ok' }, end: time });
    }
  }
  return operations.filter(({ end, step }) => step.op !== 'read' || end !== Infinity);
}

/** Keys are independent. One violation settles it, so all keys get a little time before any gets more. */
function isLinearizable(file) {
  let keys = [...Map.groupBy(operationsIn(file), ({ key }) => key).values()];
  for (let budgetMs = 50; keys.length > 0; budgetMs *= 4) {
    const verdicts = keys.map((operations) =>
      checkLinearizable(register, operations, performance.now() + budgetMs),
    );
    if (verdicts.includes('violated')) return false;
    keys = keys.filter((_, index) => verdicts[index] === 'unknown');
  }
  return true;
}

test('the checker gives the published verdict on all 108 histories', ({ skip }) => {
  skip(
    !existsSync(FOLDER),
    'Set TESSERA_HISTORIES to a folder with the histories and their verdicts.tsv.',
  );
  const expected = linesOf('verdicts.tsv')
    .slice(1)
    .map((line) => line.split('\t'));
  expect(expected).toHaveLength(108);
  expect(expected.map(([file]) => [file, `${isLinearizable(file)}`])).toEqual(expected);
});
