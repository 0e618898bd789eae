import { afterEach, expect, test } from 'vitest';
import { Blobs } from '../../objects/blobs/blobs.ts';
import { Spreading } from '../../objects/blobs/spreading.ts';
import { BlobStore } from '../../objects/blobs/store.ts';
import { problem } from '../../shared/answer.ts';
import { findsViolation, plant, removePlants } from '../support/plant.ts';

afterEach(removePlants);

test('a "not found" on the word of one replica', () => {
  plant(Blobs, 'perform', function (perform, call, respond) {
    const { hash, type } = call.operation;
    if (type === 'blob.put' || this.store.labelOf(hash)) perform(call, respond);
    else respond(problem('not_found', 'It is not here.'));
  });
  expect(findsViolation(/stored blob was not found/, 'blobs')).toBe(true);
});

test('a copy that is served unchecked', () => {
  plant(BlobStore, 'find', function (find, hash) {
    const label = this.labelOf(hash);
    const found = find(hash);
    return found === 'damaged' ? { ...label, base64: 'AAAA' } : found;
  });
  expect(findsViolation(/other bytes/, 'blobs')).toBe(true);
});

test('a node that returns and is not repaired', () => {
  plant(Spreading, 'owes', () => false);
  expect(findsViolation(/lacks a blob after healing/, 'blobs')).toBe(true);
});

test('expired blobs that stay', () => {
  plant(Blobs, 'sweep', () => {});
  expect(findsViolation(/not reclaimed/, 'blobs')).toBe(true);
});
