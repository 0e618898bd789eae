import { checkTurns } from '../../tests/simulator/ring-audit.ts';
import { insist } from '../../tests/simulator/violation.ts';
import { bySubject, findingsOf, type Entry, type Finding } from './history.ts';

export function checkRings(entries: Entry[]): Finding[] {
  return [...bySubject(entries, 'turn').values()].flatMap((turns) =>
    findingsOf(() => {
      checkTurns(
        turns.map((turn) => ({
          ...turn,
          askedAtMs: turn.startMs,
          toldAtMs: turn.endMs,
          outcome: turn.passed,
        })),
      );
    }),
  );
}

/** One view has one set of members, and none shows an incarnation that had been replaced. */
export function checkGroups(entries: Entry[]): Finding[] {
  const joins = bySubject(entries, 'join');
  return [...bySubject(entries, 'view')].flatMap(([group, reads]) =>
    findingsOf(() => {
      for (const read of reads) {
        const twin = reads.find(({ view }) => view === read.view);
        insist(
          twin?.members.join() === read.members.join(),
          'One view had two sets of members.',
          twin,
          read,
        );
        const newer = reads.find(({ endMs, view }) => endMs < read.startMs && view > read.view);
        insist(newer === undefined, 'A view was stale.', newer, read);
        const missed = joins.get(group)?.find(({ client, endMs, incarnation }) => {
          const [, listed = 0] = read.members.find(([member]) => member === client) ?? [];
          return endMs < read.startMs && listed < incarnation;
        });
        insist(missed === undefined, 'A join was undone.', missed, read);
      }
    }),
  );
}
