import { expect, test } from 'vitest';
import { hashOfBlob } from '../../shared/blobs.ts';
import { newDisk } from '../../tests/support/storage.ts';
import { BlobStore } from './store.ts';

function newStore(maxBytes = 100) {
  const host = { sql: newDisk(), nowMs: 0, now: () => host.nowMs };
  return { host, store: new BlobStore(host, maxBytes, () => {}) };
}

function copyOf(text, expiresAtMs = 1000) {
  return { hash: hashOfBlob(btoa(text)), base64: btoa(text), expiresAtMs };
}

test('bytes that do not match their hash are neither taken nor given', () => {
  const { host, store } = newStore();
  const copy = copyOf('abc');
  expect(store.keep({ ...copy, base64: btoa('abd') })).toBe('damaged');
  expect(store.find(copy.hash)).toBe('missing');
  store.keep(copy);
  host.sql.run("UPDATE blobs SET base64 = 'AAAA'");
  expect(store.find(copy.hash)).toBe('damaged');
  store.keep(copy);
  expect([store.find(copy.hash), store.labelOf(copy.hash).isDamaged]).toEqual([copy, undefined]);
});

test('a full store still renews, never shortens, and reuses the room of what has expired', () => {
  const { host, store } = newStore(8);
  const puts = [copyOf('four'), copyOf('more'), copyOf('x'), copyOf('four', 2000), copyOf('four')];
  expect(puts.map((copy) => store.keep(copy))).toEqual(['kept', 'kept', 'full', 'kept', 'kept']);
  host.nowMs = 1000;
  expect(store.keep(copyOf('x', 3000))).toBe('kept');
  expect(store.totals).toMatchObject({ count: 2, bytes: 5 });
  expect(store.nextExpiryAtMs).toBe(2000);
});
