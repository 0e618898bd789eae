// The machine at its limits and over long times, which calls over a network reach too slowly.
import { expect, test } from 'vitest';
import { KEY_RETENTION_MS, LIMITS } from '../../shared/limits.ts';
import { onOneNode } from '../../tests/support/one-node.ts';
import { range } from '../runtime/roster.ts';
import { TUNING } from '../runtime/tuning.ts';
import { ALL_KEYS } from '../state/keys.ts';
import { coordination } from '../coordination/machine.ts';
import { REVISIONS_REMEMBERED } from './sweeps.ts';
import { totals } from './records.ts';

const TERMS = { ttlMs: 30_000, mode: 'exclusive', capacity: 1, permits: 1, keepPlace: false };
const acquire = (name, terms) => ({ type: 'lock.acquire', name, ...TERMS, ...terms });
const release = ({ lease, name }) => ({ type: 'lock.release', name, lease });
const read = (node, name) => node.run({ type: 'lock.get', name }, { isWrite: false });
const withKey = (id) => ({ key: { id, fingerprint: 'same' } });

function setTotals(node, change) {
  totals.put(node.state, [], { ...totals.get(node.state, []), ...change });
}

test('a lock takes 10,000 waiters, and one release grants them all in bounded entries', () => {
  const node = onOneNode(coordination);
  const writer = node.run(acquire('a'));
  const readers = range(LIMITS.waitersPerLock + 1).map(() => acquire('a', { mode: 'shared' }));
  const answers = node.runAll(readers, { waitMs: 9000, expiresAtMs: 13_500 });
  expect(answers.filter(Boolean)).toMatchObject([{ status: 429, code: 'overloaded' }]);

  node.run(release(writer));
  expect(read(node, 'a')).toMatchObject({ holderCount: 10_000, waiterCount: 0 });
  expect(node.run(acquire('a', { mode: 'shared' })).status).toBe(429);
  expect(node.run(acquire('a')).holders).toHaveLength(LIMITS.refusal.holders);

  node.nowMs += 31_000;
  expect(node.run(acquire('a')).status).toBe(200);
  expect(node.largestEntrySize).toBeLessThan(3 * TUNING.batchSize);
});

test('a lease with thousands of locks frees them all before the next call is run', () => {
  const node = onOneNode(coordination);
  const { lease } = node.run({ type: 'lease.create', ttlMs: 1000 });
  node.runAll(range(5000).map((index) => acquire(`lock${index}`, { lease })));
  const [, page] = node.runAll([
    { type: 'lease.revoke', lease },
    { type: 'lock.list', prefix: '', limit: 10 },
  ]);
  expect(page.locks).toEqual([]);
});

test.for([
  [{ leaseCount: LIMITS.leasesPerNamespace }, 'leases'],
  [{ claimCount: LIMITS.claimsPerNamespace }, 'holders and waiters'],
  [{ valueBytes: LIMITS.lockValueBytesPerNamespace }, 'bytes'],
])('a namespace with %j takes no more until something is released', ([full, cause]) => {
  const node = onOneNode(coordination);
  const grant = node.run(acquire('a', { value: '1' }));
  setTotals(node, full);
  const ask = () => node.run(acquire('b', { value: '1' }), withKey('key'));
  expect(ask()).toMatchObject({ status: 429, detail: expect.stringContaining(cause) });
  node.run(release(grant));
  expect(ask().status).toBe(200);
});

test("another holder's deadline gets the allowance for skew once, however many take over", () => {
  const node = onOneNode(coordination);
  node.run(acquire('a', { ttlMs: 1000 }));
  for (const nowMs of [500, 1010, 1100, 1250]) {
    node.nowMs = nowMs;
    node.takeOver();
    expect(read(node, 'a').holderCount).toBe(1);
  }
  node.nowMs = 1255;
  expect(read(node, 'a').holderCount).toBe(0);
});

test('a key is remembered for five minutes, and old records are then swept away', () => {
  const node = onOneNode(coordination);
  const churn = () => {
    for (const _ of range(1000)) node.run(release(node.run(acquire('churn'))));
  };
  const ask = () => node.run(acquire('a', { ttlMs: 86_400_000 }), withKey('key'));
  const { fence } = ask();
  for (const index of range(500)) node.run(acquire('a'), withKey(`refused${index}`));

  node.nowMs += KEY_RETENTION_MS + 6000;
  churn();
  expect(ask().fence).toBe(fence);

  node.nowMs += KEY_RETENTION_MS;
  churn();
  for (const _ of range(10)) {
    node.nowMs += 10_000;
    node.run({ type: 'lease.create', ttlMs: 100 });
  }
  expect([...node.state.scan(ALL_KEYS)].length).toBeLessThan(20);
});

test("a free lock is forgotten in time, and its revision and fence still don't fall", () => {
  const node = onOneNode(coordination);
  const grant = node.run(acquire('a'));
  node.run(release(grant));
  const { revision } = read(node, 'a');
  setTotals(node, { revision: revision + REVISIONS_REMEMBERED });
  node.takeOver();
  node.run(acquire('b'));

  expect(node.state.get('freed\ta')).toBeUndefined();
  expect(read(node, 'a').revision).toBe(revision);
  expect(node.run(acquire('a')).fence).toBeGreaterThan(grant.fence);
});

test('a key is remembered from its last answer, though its first was a 202', () => {
  const node = onOneNode(coordination);
  const first = node.run(acquire('a'));
  const { lease } = node.run({ type: 'lease.create', ttlMs: 86_400_000 });
  const ask = () => node.run(acquire('a', { lease, keepPlace: true }), withKey('key'));
  expect(ask().status).toBe(202);
  node.run(release(first));
  node.nowMs += 350_000;
  node.run(release(ask()));

  node.nowMs += KEY_RETENTION_MS;
  node.takeOver();
  node.run(acquire('swept'));
  expect(ask().code).toBe('grant_ended');
});

test("refusals do not store the holders' values", () => {
  const node = onOneNode(coordination);
  const value = JSON.stringify('v'.repeat(60_000));
  node.run(acquire('a', { value }));
  const sizeBefore = node.state.size;
  for (const overrides of [withKey('key'), withKey('key'), { isContested: true }]) {
    expect(node.run(acquire('a'), overrides).holders[0].value).toHaveLength(60_000);
  }
  expect(node.state.size - sizeBefore).toBeLessThan(2000);
});

test.for(['revoke', 'force'])('a %s reads each stored claim about once', (how) => {
  const before = onOneNode(coordination);
  const { lease } = before.run({ type: 'lease.create', ttlMs: 1000 });
  const claimOf = (index) =>
    how === 'revoke' ? acquire(`lock${index}`, { lease }) : acquire('a', { mode: 'shared' });
  before.runAll(range(1000).map(claimOf));

  let rowCount = 0;
  const node = onOneNode(coordination, {
    get: (key) => before.state.get(key),
    scan: (keys) => before.state.scan(keys).filter(() => ++rowCount),
  });
  node.run(how === 'revoke' ? { type: 'lease.revoke', lease } : { type: 'lock.force', name: 'a' });
  expect(node.run({ type: 'lock.list', prefix: '', limit: 1 }).locks).toEqual([]);
  expect(rowCount).toBeLessThan(10_000);
});

test('a renewal does not wait for a backlog of ended leases', () => {
  const node = onOneNode(coordination);
  const { lease } = node.run({ type: 'lease.create', ttlMs: 60_000 });
  node.runAll(range(5000).map((index) => acquire(`lock${index}`)));
  node.nowMs += 40_000;
  const [grant, renewal] = node.runAll([acquire('lock4999'), { type: 'lease.renew', lease }]);
  expect([grant.status, renewal.status]).toEqual([200, 200]);
  expect(renewal.slot).toBeLessThan(grant.slot - 3);
});
