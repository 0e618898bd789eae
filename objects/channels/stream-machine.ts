import { success } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { JournalOperation, OperationOf } from '../../shared/operations.ts';
import { seqOf } from '../broadcast/positions.ts';
import { executeOnJournal, listJournals, trimJournal } from '../journals/journal.ts';
import type { Machine, Step } from '../lane/machine.ts';
import { History, published, sizeOf, type Retention } from './history.ts';
import { channels, type Draft } from './records.ts';

export type StreamOperation =
  /** Answers `{answers}`, with one for each draft. */
  | { type: 'stream.append'; channel: string; drafts: Draft[] }
  /** Answers `{head}`, the position of the channel's last message. */
  | { type: 'stream.head'; channel: string }
  | JournalOperation
  | OperationOf<'journal.list'>;

/** The state machine of a stream lane. The lane is the one source of its channels' messages. */
export function streamMachine(retention: Retention): Machine<StreamOperation> {
  const append = (
    channel: string,
    drafts: Draft[],
    { clusterSize, nowMs, state }: Step,
  ): object => {
    const maxBytes = LIMITS.historyBytesPerDelivery / clusterSize;
    const history = new History({ state, nowMs, retention, maxBytes });
    const answers = drafts.map((draft) => {
      const screened = history.screen(channel, draft);
      if (screened !== undefined) return screened;
      const place = { source: 0, seq: seqOf(history.totals.heads, 0) + 1 };
      const cursor = history.append({ ...draft, ...place, channel, size: sizeOf(channel, draft) });
      return published(channel, draft.id, cursor);
    });
    history.save();
    return { answers };
  };

  return {
    execute(task, step) {
      const { operation } = task;
      if (operation.type === 'journal.list') return { answer: listJournals(operation, step) };
      if ('name' in operation) return executeOnJournal({ ...task, operation }, step);

      const { channel } = operation;
      if (operation.type === 'stream.append') {
        return { answer: success(append(channel, operation.drafts, step)) };
      }
      return { answer: success({ head: channels.get(step.state, [channel])?.head ?? [] }) };
    },

    runChore: ([, name], step) => trimJournal(step, name as string),
    hasWaiters: () => false,
    needsAlarm: () => false,
    ignoresChores: () => true,
    isUrgent: () => false,
    sweeps: [],
    upgrades: [],
  };
}
