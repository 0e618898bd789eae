import { SETTINGS } from '../../shared/settings.ts';
import { ChannelAudit } from '../../tests/simulator/channel-audit.ts';
import { checkBlobs } from './blobs.ts';
import { checkGroups, checkRings } from './fleet.ts';
import { bySubject, findingsOf, type Entry, type Finding } from './history.ts';
import { checkLinearizable, shrink } from './linearizability.ts';
import { checkLocks } from './locks.ts';
import { register } from './register.ts';

const STATUS_OF_OUTCOME = { ok: 200, failed: 503, unknown: 504 };

/** With no finding, every promise held. `budgetMs` is the time for each key's search. */
export function checkHistory(entries: Entry[], budgetMs = 5000): Finding[] {
  return [
    ...checkRegisters(entries, budgetMs),
    ...checkLocks(entries),
    ...checkBlobs(entries),
    ...checkChannels(entries),
    ...checkRings(entries),
    ...checkGroups(entries),
  ];
}

function checkRegisters(entries: Entry[], budgetMs: number): Finding[] {
  return [...bySubject(entries, 'register')].flatMap(([subject, calls]): Finding[] => {
    const operations = calls
      .filter(
        ({ outcome, step }) => outcome === 'ok' || (outcome === 'unknown' && step.op !== 'read'),
      )
      .map(({ endMs, outcome, startMs, step }) => ({
        step,
        start: startMs,
        end: outcome === 'ok' ? endMs : Infinity,
      }));
    const verdict = checkLinearizable(register, operations, performance.now() + budgetMs);
    if (verdict === 'ok') return [];
    if (verdict === 'unknown')
      return [{ verdict, message: `The check of ${subject} ran out of time.`, evidence: [] }];
    const evidence = shrink(register, operations, performance.now() + budgetMs);
    return [
      { verdict, message: `No order of these calls on ${subject} gives their answers.`, evidence },
    ];
  });
}

/** The same checks as in the simulator. Every reader must have read to the end. */
function checkChannels(entries: Entry[]): Finding[] {
  const audit = new ChannelAudit(SETTINGS.historyMessages.preset);
  for (const [channel, publishes] of bySubject(entries, 'publish')) {
    for (const {
      causes,
      follows,
      id,
      isOverHttp: mayHaveTwin,
      label,
      outcome,
      startMs: sentAtMs,
    } of publishes) {
      const publication = audit.newPublication({
        label,
        channel,
        sentAtMs,
        causes,
        follows,
        mayHaveTwin,
      });
      publication.statuses.push(STATUS_OF_OUTCOME[outcome]);
      if (id !== undefined) publication.ids.add(id);
    }
  }
  return findingsOf(() => {
    for (const [channel, all] of bySubject(entries, 'receive')) {
      for (const receipts of Map.groupBy(all, ({ client }) => client).values()) {
        const reading = audit.newReading(channel);
        for (const { endMs, isGap, isNewConnection, messages } of receipts) {
          reading.startedAtMs = Math.min(reading.startedAtMs, endMs);
          if (isNewConnection) reading.noteNewConnection();
          if (isGap) reading.noteGap();
          audit.take(reading, messages);
        }
      }
    }
    audit.check();
  }, 1);
}
