// A simulator that finds nothing proves nothing. Each test plants one bug, which the simulator must
// find.
import { afterEach, expect, test } from 'vitest';
import { Receipts } from '../../objects/lane/receipts.ts';
import { Ledger } from '../../objects/locks/ledger.ts';
import { Rounds } from '../../objects/node/rounds.ts';
import { Acceptor } from '../../objects/paxos/acceptor.ts';
import { Proposer } from '../../objects/paxos/proposer.ts';
import { Token } from '../../objects/ring/token.ts';
import { Roster } from '../../objects/runtime/roster.ts';
import { storedFormat } from '../../objects/runtime/schema.ts';
import { findsViolation, plant, removePlants } from '../support/plant.ts';
import { Instance } from '../simulator/instance.ts';
import { SimulatedObject } from '../simulator/object.ts';

afterEach(removePlants);

test('a promise that is not stored', () => {
  plant(Token, 'store', () => {});
  plant(Token, 'isStoredAt', () => true);
  expect(findsViolation(/promise fell/)).toBe(true);
});

test('a quorum one short', () => {
  plant(Roster, 'majority', (majority) => Math.max(1, majority() - 1));
  expect(findsViolation(/applied an entry that was not chosen/)).toBe(true);
});

test('a ballot reused after a restart', () => {
  // A holder forgets its last count, so the next one that it takes is the same again.
  plant(SimulatedObject, 'reset', function (reset) {
    reset();
    if (storedFormat(this.disk) === 0) return;
    const { size } = this.world.referee;
    const query = 'UPDATE lanes SET count = count - ? WHERE count % ? = ? AND count >= ?';
    this.disk.run(query, size, size, this.id, size);
  });
  expect(findsViolation(/count led twice/)).toBe(true);
});

test('a fresh stub on every call', () => {
  plant(Instance, 'connect', (connect, peer) => ({
    call: (...args) => connect(peer).call(...args),
  }));
  expect(findsViolation(/depth limit/)).toBe(true);
});

test('a reply that does not wait for the flush', () => {
  plant(SimulatedObject, 'whenDurable', (_whenDurable, output) => output());
  expect(findsViolation(/not chosen/)).toBe(true);
});

test('a new holder that ignores what was accepted before it', () => {
  plant(Acceptor, 'promise', (promise, ballot) => {
    const promised = promise(ballot);
    return promised && { ...promised, accepted: undefined };
  });
  expect(findsViolation(/Two entries were chosen/)).toBe(true);
});

test('a read that no majority confirms', () => {
  plant(Proposer, 'confirm', (_confirm, onConfirmed) => onConfirmed());
  expect(findsViolation(/read was stale/)).toBe(true);
});

test("the gateway's retry applied again", () => {
  plant(Receipts, 'ofCall', () => undefined);
  expect(findsViolation(/took effect twice/)).toBe(true);
});

test("no allowance for another holder's clock", () => {
  plant(Ledger, 'watch', function (watch, lease) {
    const { ballot, nowMs } = this.step;
    if (lease.deadline.ballot !== ballot && nowMs >= lease.deadline.atMs) this.endLease(lease);
    else watch(lease);
  });
  expect(findsViolation(/lease ended early/)).toBe(true);
});

test('rounds that never stop', () => {
  plant(Rounds, 'remainingMs', () => 1000);
  expect(findsViolation(/busy in an idle namespace/)).toBe(true);
});
