import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { newDisk } from '../../tests/support/storage.ts';
import { Token } from '../ring/token.ts';
import { Roster } from '../runtime/roster.ts';
import { TUNING } from '../runtime/tuning.ts';
import { encodeEntry } from '../state/entry.ts';
import { ALL_KEYS } from '../state/keys.ts';
import { Log } from './log.ts';
import { readPiece, writePiece } from './snapshot.ts';

const SMALL = { ...TUNING, checkpointSlots: 3, keptCheckpoints: 2 };

function openLog(disk = newDisk()) {
  const token = new Token(disk, new Roster(0, 3), 0, () => {});
  const log = new Log({ sql: disk, report: () => {} }, 0, SMALL);
  const append = (changes) => {
    log.accept({ ballot: token.count, entry: encodeEntry(changes) });
    log.commit();
  };
  return { append, disk, log, rows: () => [...log.scan(ALL_KEYS)] };
}

const change = fc.tuple(
  fc.nat(30).map((key) => `key${key}`),
  fc.option(fc.nat().map(String), { nil: undefined }),
);
const entries = (minLength) => fc.array(fc.array(change, { maxLength: 6 }), { minLength });

test('a snapshot taken while writes go on is exact, and comes in bounded pieces', () => {
  const property = fc.property(entries(10), fc.array(entries(0)), (before, meanwhile) => {
    const [sender, receiver] = [openLog(), openLog()];
    before.forEach(sender.append);
    receiver.append([['stale', '1']]);

    let piece;
    for (let index = 0; !piece?.isLast; index++) {
      meanwhile[index]?.forEach(sender.append);
      piece = readPiece(sender.log, piece?.progress, 60);
      expect(piece.rows.length).toBeLessThan(120);
      writePiece(receiver.log.spareSpace(), piece);
      expect(receiver.rows()).toEqual([['stale', '1']]);
    }
    receiver.log.installSnapshot(piece.progress.slot);

    const restarted = openLog(receiver.disk);
    expect(restarted.rows()).toEqual(sender.rows());
    expect(restarted.log.applied).toBe(sender.log.applied);
  });
  return fc.assert(property, { seed: 1 });
});

test('the log is truncated, and what comes and goes between checkpoints leaves no row', () => {
  const { append, disk, log } = openLog();
  for (let slot = 1; slot <= 300; slot++)
    append([
      [`key${slot}`, '1'],
      [`key${slot - 1}`, undefined],
    ]);
  expect(disk.all('SELECT 1 FROM log')).toHaveLength(6);
  expect(disk.all('SELECT 1 FROM state')).toHaveLength(1);
  expect([log.reachesBackTo(293), log.reachesBackTo(294)]).toEqual([false, true]);
});
