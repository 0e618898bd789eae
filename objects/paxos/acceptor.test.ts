// Schedules that break Paxos when one rule is left out. Random runs seldom find them.
import { expect, test } from 'vitest';
import { newDisk } from '../../tests/support/storage.ts';
import { Token } from '../ring/token.ts';
import { Roster } from '../runtime/roster.ts';
import { TUNING } from '../runtime/tuning.ts';
import { decodeEntry, encodeEntry } from '../state/entry.ts';
import { Acceptor, inheritance } from './acceptor.ts';
import { Log } from './log.ts';

const entryOf = (value) => encodeEntry([['value', value]]);
const valueOf = (entry) => entry && decodeEntry(entry)[0][1];

/** Three acceptors, A, B and C. A step is given the letters of those that it reaches. */
function acceptors() {
  const disks = { A: newDisk(), B: newDisk(), C: newDisk() };
  const nodes = {};
  const restart = (name) => {
    const token = new Token(disks[name], new Roster(0, 3), 0, () => {});
    const log = new Log({ sql: disks[name], report: () => {} }, 0, TUNING);
    nodes[name] = { log, acceptor: new Acceptor(token, log) };
  };
  Object.keys(disks).forEach(restart);
  return {
    nodes,
    restart,
    /** The value that the proposer is bound to, if any. */
    prepare(ballot, names) {
      const promises = names.split('').map((name) => nodes[name].acceptor.promise(ballot));
      return promises.includes(undefined) ? 'refused' : valueOf(inheritance(promises).entry);
    },
    /** Who accepted. */
    accept(ballot, value, names, slot = 1) {
      const request = { ballot, slot, entry: entryOf(value) };
      return names
        .split('')
        .filter((name) => nodes[name].acceptor.accept(request))
        .join('');
    },
  };
}

test('the duel in the HyperPaxos thesis', () => {
  const { accept, nodes, prepare } = acceptors();
  prepare(1, 'AB');
  prepare(2, 'BC');
  expect(accept(1, 'x', 'AB')).toBe('A');
  expect(accept(2, 'y', 'BC')).toBe('BC');
  expect(prepare(3, 'AB')).toBe('y');
  accept(3, 'y', 'AB');
  const final = Object.values(nodes).map(({ log }) => [
    log.accepted.ballot,
    valueOf(log.accepted.entry),
  ]);
  expect(final.join(' ')).toBe('3,y 3,y 2,y');
});

test('a promise outlives a restart', () => {
  const { accept, prepare, restart } = acceptors();
  prepare(1, 'AB');
  prepare(2, 'BC');
  restart('B');
  expect(accept(1, 'x', 'AB')).toBe('A');
  expect(accept(2, 'y', 'BC')).toBe('BC');
});

test('accepting is also promising', () => {
  const { accept, prepare } = acceptors();
  prepare(1, 'AB');
  prepare(2, 'BC');
  expect(accept(2, 'y', 'AC')).toBe('AC');
  expect(accept(1, 'x', 'A')).toBe('');
  expect(prepare(3, 'AB')).toBe('y');
});

test('a higher ballot overwrites, so a split vote does not block', () => {
  const { accept, prepare } = acceptors();
  accept(1, 'x', 'A');
  accept(2, 'y', 'B');
  expect(prepare(3, 'AB')).toBe('y');
  expect(accept(3, 'y', 'AB')).toBe('AB');
});

test('a vote outlives a restart, and is not taken for a decision', () => {
  const { accept, nodes, prepare, restart } = acceptors();
  accept(1, 'x', 'A');
  restart('A');
  expect(nodes.A.log.get('value')).toBeUndefined();
  expect(prepare(2, 'AB')).toBe('x');
});

test('news of a decision does not apply a proposal that lost', () => {
  const { accept, nodes } = acceptors();
  accept(1, 'x', 'A');
  accept(2, 'y', 'BC');
  for (const name of ['A', 'B']) nodes[name].acceptor.noteChosen(2, 1);
  expect([nodes.A.log.get('value'), nodes.B.log.get('value')]).toEqual([undefined, 'y']);
});

test('a node with a hole has no vote', () => {
  expect(acceptors().accept(1, 'x', 'A', 2)).toBe('');
});

test('a proposal for a slot that another node has applied binds nobody', () => {
  const { accept, nodes, prepare } = acceptors();
  accept(1, 'x', 'A');
  accept(2, 'y', 'BC');
  nodes.B.acceptor.noteChosen(2, 1);
  expect(prepare(3, 'AB')).toBeUndefined();
});
