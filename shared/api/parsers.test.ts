import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { ApiError } from '../answer.ts';
import { decodeChannelCursor, encodeChannelCursor } from '../channels.ts';
import { decodeCursor, encodeCursor } from '../cursor.ts';
import { decodeText } from '../encoding.ts';
import { isSameJson, parseExactly } from '../json.ts';
import { ADMIN } from './access.ts';
import { idOf, readCommand, splitFrame } from './frames.ts';
import { interpret } from './interpret.ts';
import { ENDPOINTS } from './table.ts';

const CALLER = { principal: ADMIN, namespace: 'test', hasFaults: true };
const RUNS = { seed: 1, numRuns: 2000 };
const NAMES = [
  'op',
  'key',
  'value',
  'lock',
  'fence',
  'position',
  'data',
  'id',
  'channel',
  'prefix',
  'after',
  'presence',
  'method',
  'path',
  'body',
  '__proto__',
  'constructor',
];

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom('', '%', '\ud800', '..', '_causal/a', 'put', 'GET', '/kv/a', '1e400', '1.a'),
);
const { field } = fc.letrec((tie) => ({
  field: fc.oneof(
    { maxDepth: 2 },
    text,
    fc.integer(),
    fc.jsonValue({ maxDepth: 1 }),
    fc.array(tie('field'), { maxLength: 3 }),
    fc.dictionary(fc.constantFrom(...NAMES), tie('field'), { maxKeys: 3 }),
  ),
}));
const fieldsNamed = (names, values) =>
  fc.dictionary(fc.constantFrom('stray', ...names), values, { maxKeys: 3 });

/** Anything but a refusal would be a 500 at the gateway, and a reset in a node. */
function outcomeOf(parse) {
  try {
    parse();
    return 'accepted';
  } catch (error) {
    if (!(error instanceof ApiError) || error.answer.status >= 500) throw error;
    return 'refused';
  }
}

async function expectBothOutcomes(inputs, parse) {
  const outcomes = new Set();
  await fc.assert(
    fc.property(inputs, (input) => void outcomes.add(outcomeOf(() => parse(input)))),
    RUNS,
  );
  expect(outcomes).toEqual(new Set(['accepted', 'refused']));
}

test('any request is accepted or refused', () => {
  const requests = fc.constantFrom(...ENDPOINTS).chain(({ body, method, path, query }) =>
    fc.record({
      method: fc.constant(method),
      path: text.map((name) => path.replace(/\{.*/, () => name)),
      query: fieldsNamed(Object.keys(query.shape), text).map((fields) =>
        Object.entries(fields)
          .map((pair) => pair.join('='))
          .join('&'),
      ),
      body: fc.oneof(
        fieldsNamed(Object.keys(body.shape), field).map((fields) => JSON.stringify(fields)),
        text,
      ),
      key: fc.option(text, { nil: undefined }),
    }),
  );
  return expectBothOutcomes(requests, (request) => interpret({ ...CALLER, ...request }));
});

test('any frame is accepted or refused', () => {
  const op = fc.constantFrom(
    'subscribe',
    'unsubscribe',
    'watch',
    'unwatch',
    'publish',
    'call',
    'sync',
    'ping',
  );
  const objects = fc
    .tuple(op, fieldsNamed(NAMES, field))
    .map(([name, fields]) => JSON.stringify({ ...fields, op: name }));
  return expectBothOutcomes(fc.oneof(objects, fc.json(), text), (frame) => {
    for (const object of splitFrame(frame)) {
      idOf(object);
      readCommand(object, CALLER);
    }
  });
});

test('any bytes are read or refused', () =>
  expectBothOutcomes(fc.uint8Array(), (bytes) => decodeText(bytes, 'It')));

test('a cursor reads back as it was written, and no other text reads as the same', () => {
  const positions = fc.array(fc.maxSafeNat(), { maxLength: 63 }).map((some) => [...some, 1]);
  const property = fc.property(
    fc.string({ unit: 'grapheme' }),
    positions,
    text,
    (name, after, noise) => {
      const cursor = encodeChannelCursor(name, after);
      expect([decodeCursor(encodeCursor(name)), decodeChannelCursor(name, cursor)]).toEqual([
        name,
        after,
      ]);
      if (noise === '') return;
      expect(decodeChannelCursor(name, cursor + noise)).not.toEqual(after);
      expect(decodeCursor(encodeCursor(name) + noise)).not.toBe(name);
    },
  );
  return fc.assert(property, { ...RUNS, numRuns: 500 });
});

test('JSON keeps every number, and equals itself with other spacing', () => {
  const number = fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,20})?([eE][+-]?\d{1,3})?$/);
  const property = fc.property(number, fc.json({ maxDepth: 2 }), (digits, json) => {
    for (const source of [digits, `[${digits}]`, `[0,${digits}]`, `{"a":${digits}}`]) {
      expect(JSON.stringify(parseExactly(source))).toBe(source);
      expect(JSON.stringify(parseExactly(source.replaceAll(/[:,[]/g, '$& \r\n')))).toBe(source);
    }
    expect(isSameJson(`[${digits},${json}]`, `[ ${digits}, ${json} ]`)).toBe(true);
  });
  return fc.assert(property, RUNS);
});
