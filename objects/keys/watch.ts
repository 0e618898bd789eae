import { problem, successWith } from '../../shared/answer.ts';
import type { OperationOf } from '../../shared/operations.ts';
import type { Outcome, Task } from '../lane/machine.ts';
import type { Ledger } from '../locks/ledger.ts';
import { totals } from '../locks/records.ts';
import { startingAt } from '../state/keys.ts';
import type { Reader } from '../state/overlay.ts';
import { changes, keyTotalsIn, topicOfPrefix, valueOf } from './records.ts';

/** A page takes no further revision once it is this large. */
const PAGE_SIZE = 256 * 1024;

export interface Events {
  /** Each is JSON. */
  events: string[];
  /** The events are all that there are up to this. */
  revision: number;
}

export function revisionIn(state: Reader): number {
  return totals.get(state, [])?.revision ?? 0;
}

/** Reads from a history that reaches back to `after`. It never splits a revision. */
export function eventsAfter(
  state: Reader,
  after: number,
  { prefix, limit, maxScanned = Infinity }: { prefix: string; limit: number; maxScanned?: number },
): Events {
  const events: string[] = [];
  let size = 0;
  let scannedCount = 0;
  let revision = after;
  for (const change of changes.scan(
    state,
    startingAt(changes.key([after + 1, 0]), changes.under()),
  )) {
    const { id, key, type } = change;
    const isFull = events.length >= limit || size >= PAGE_SIZE || scannedCount++ >= maxScanned;
    if (id[0] > revision && isFull) return { events, revision };
    [revision] = id;
    if (!key.startsWith(prefix)) continue;
    const value = valueOf(state, change);
    events.push(
      `{"type":"${type}","key":${JSON.stringify(key)},"value":${value},"revision":${revision}}`,
    );
    size += change.bytes;
  }
  return { events, revision: Math.max(after, revisionIn(state)) };
}

/**
 * Only a change under its prefix wakes a parked watch. So all before that is known not to matter,
 * and a quiet watch outlasts any number of other changes.
 */
export function watch({ state, step }: Ledger, task: Task<OperationOf<'kv.watch'>>): Outcome {
  const { after: given, limit, prefix } = task.operation;
  const quietUpTo = task.memo as number | undefined;
  const after = Math.max(quietUpTo ?? 0, given ?? quietUpTo ?? revisionIn(state));
  if (after < keyTotalsIn(state).floor[0]) {
    const detail = `The changes after revision ${after} are no longer kept. List the keys again.`;
    return { answer: problem('history_lost', detail, { revision: revisionIn(state) }) };
  }

  const { events, revision } = eventsAfter(state, after, { prefix, limit });
  if (events.length > 0 || step.nowMs >= task.waitEndsAtMs) {
    return { answer: successWith(`{"events":[${events.join()}],"revision":${revision}}`) };
  }
  const memoOnWaking = (lastQuiet: Reader): number => Math.max(revision, revisionIn(lastQuiet));
  return { topic: topicOfPrefix(prefix), untilMs: task.waitEndsAtMs, memoOnWaking };
}
