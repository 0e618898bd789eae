import { afterEach, expect, test } from 'vitest';
import { SharedFences } from '../../objects/engines/fences.ts';
import { NodeLease } from '../../objects/engines/node-lease.ts';
import { Vault } from '../../objects/engines/vault.ts';
import { simulateRebuilds } from '../simulator/rebuilds.ts';
import { findsViolation, plant, removePlants } from '../support/plant.ts';

const UNSAFE = /overlapped|fence/;

afterEach(removePlants);

test.each(['migrating', 'permission'])('%s: a node that grants past its own lease', (engine) => {
  plant(NodeLease, 'covers', function (covers) {
    return this.incarnation > 0 && covers(0);
  });
  expect(findsViolation(UNSAFE, engine)).toBe(true);
});

test.each(['migrating', 'permission'])(
  '%s: a node that is left out before its lease has ended',
  (engine) => {
    plant(NodeLease, 'peers', (peers) => peers().slice(1));
    expect(findsViolation(UNSAFE, engine)).toBe(true);
  },
);

test("waiters that never have a dead node's lease ended", () => {
  plant(NodeLease, 'runRound', () => {});
  const runSome = () => [1, 2, 3, 4, 5, 6, 7, 8].map((seed) => simulateRebuilds(seed));
  expect(runSome).toThrow('A waiter at a live node was not served.');
});

test("a fence that heeds only its own node's", () => {
  plant(SharedFences, 'take', (take, _above, onDone) => take(0, onDone));
  expect(findsViolation(/did not rise/, 'permission')).toBe(true);
});

test('votes that a reset forgets', () => {
  const written = new WeakMap();
  plant(Vault, 'set', function (set, key, value) {
    written.set(this, (written.get(this) ?? new Set()).add(key));
    set(key, value);
  });
  plant(Vault, 'get', function (get, key) {
    return key.startsWith('ballot\t') && !written.get(this)?.has(key) ? undefined : get(key);
  });
  expect(findsViolation(UNSAFE, 'recoverable')).toBe(true);
});
