import { afterEach, expect, test } from 'vitest';
import { Register } from '../../objects/decisions/register.ts';
import { WatchSource } from '../../objects/keys/watch-source.ts';
import { Receipts } from '../../objects/lane/receipts.ts';
import { Ledger } from '../../objects/locks/ledger.ts';
import { Proposer } from '../../objects/paxos/proposer.ts';
import { Voting } from '../../objects/paxos/voting.ts';
import { findsViolation, plant, removePlants } from '../support/plant.ts';

afterEach(removePlants);

test('a guard that is not checked', () => {
  plant(Ledger, 'holds', () => true);
  expect(findsViolation(/stale fence/, 'keys')).toBe(true);
});

test('an idempotency key that is forgotten', () => {
  plant(Receipts, 'ofKey', () => undefined);
  expect(findsViolation(/repeat got another|too often|miscounted/, 'keys')).toBe(true);
  expect(findsViolation(/stored twice/, 'journals')).toBe(true);
});

test('a read of a key that no majority confirms', () => {
  plant(Proposer, 'confirm', (_confirm, onConfirmed) => onConfirmed());
  expect(findsViolation(/read of a key was stale/, 'keys')).toBe(true);
});

test('a watch that skips a gap in silence', () => {
  plant(WatchSource, 'read', (read, request) => ({ ...read(request), gap: undefined }));
  expect(findsViolation(/watch was given other changes/, 'keys')).toBe(true);
});

test('an acceptor that hides the value that it holds', () => {
  plant(Register, 'vote', (vote, matter, move) => ({ ...vote(matter, move), above: undefined }));
  expect(findsViolation(/Too many values/, 'decisions')).toBe(true);
});

test('a relay that counts nodes which it never asked', () => {
  plant(Voting, 'askRelay', (askRelay, method, question, onVotes) => {
    askRelay(method, question, (votes) => onVotes(votes.map(([vote]) => [vote, [0, 1, 2, 3]])));
  });
  expect(findsViolation(/not chosen/, 'journals')).toBe(true);
});
