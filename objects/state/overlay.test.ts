import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { newDisk } from '../../tests/support/storage.ts';
import { decodeEntry, encodeEntry } from './entry.ts';
import { keyOf, startingWith } from './keys.ts';
import { Overlay } from './overlay.ts';
import { Space } from './space.ts';

const name = fc.string({
  unit: fc.constantFrom('a', ' ', '"', '\\', 'é', '\uffff', '😀'),
  maxLength: 3,
});
const key = fc.tuple(name, fc.nat(12)).map(keyOf);
const value = fc.oneof(fc.jsonValue({ stringUnit: 'binary' }), fc.constant('é'.repeat(5000)));
const text = fc.option(
  value.map((json) => JSON.stringify(json)),
  { nil: undefined, freq: 3 },
);
const changes = fc.array(fc.tuple(key, text), { size: 'medium' });

test('overlays on stored rows read like one ordered map', () => {
  const property = fc.property(changes, changes, changes, changes, name, (...parts) => {
    const [stored, storedLater, applied, drafted, prefix] = parts;
    const space = new Space(newDisk(), 0);
    for (const group of [stored, storedLater]) space.write(new Map(group));
    const lower = new Overlay(space);
    const upper = new Overlay(lower);
    for (const change of decodeEntry(encodeEntry(applied))) lower.set(...change);
    for (const change of drafted) upper.set(...change);

    const model = new Map([...stored, ...storedLater, ...applied, ...drafted]);
    const expected = [...model]
      .filter(([at, found]) => found !== undefined && at.startsWith(keyOf([prefix])))
      .toSorted(([a], [b]) => (a < b ? -1 : 1));
    expect([...upper.scan(startingWith(keyOf([prefix])))]).toEqual(expected);
    for (const [at, found] of model) expect(upper.get(at)).toBe(found);
  });
  return fc.assert(property, { seed: 1 });
});

test('keys sort by code point, then by part, with numbers as numbers', () => {
  const ordered = [
    ['a', 9],
    ['a', 10],
    ['a b', 0],
    ['\uffff', 0],
    ['😀', 0],
  ].map(keyOf);
  expect(ordered.toSorted()).toEqual(ordered);
});
