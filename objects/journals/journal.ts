// After de Camargo, "Tolerância a falhas em sistemas MPI com grupos dinâmicos de processos
// recomendados e registro de mensagens distribuído baseado em Paxos". A writer's epoch is apart from
// the lane's ballot, so a takeover shuts no writer out.
import { problem, success, successWith, type Answer } from '../../shared/answer.ts';
import { encodeCursor } from '../../shared/cursor.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { JournalOperation, OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Outcome, Step, Task } from '../lane/machine.ts';
import { after as rangeAfter } from '../state/keys.ts';
import { checkpoints, count, describeCheckpoint, full, journals, NO_JOURNAL } from './records.ts';
import { records, recordsAfter, sizeOf, topicOf, totalsIn, type Journal } from './records.ts';

const PAGE_SIZE = 1024 * 1024;
const TRIMMED_AT_ONCE = 256;
const MAX_KEPT_ANSWER_LENGTH = 4096;

export function executeOnJournal(task: Task<JournalOperation>, step: Step): Outcome {
  const { operation } = task;
  const journal = journals.get(step.state, [operation.name]) ?? {
    ...NO_JOURNAL,
    name: operation.name,
  };
  switch (operation.type) {
    case 'journal.open':
      return open(step, operation.name, journal, task.memo as number | undefined);
    case 'journal.restore':
      return { answer: restore(step, journal, operation) };
    case 'journal.append':
      return { answer: append(step, journal, operation) };
    case 'journal.read':
      return read(step, journal, { ...task, operation });
  }
}

/** Deletes some of the records that a checkpoint covers, and schedules the rest. */
export function trimJournal(step: Step, name: string): void {
  const { state } = step;
  const journal = journals.get(state, [name]) ?? NO_JOURNAL;
  const end = journal.checkpointed ?? 0;
  const doomed: string[] = [];
  let bytes = 0;
  for (const [key, data] of recordsAfter(state, journal, journal.trimmed)) {
    if (journal.trimmed === end || doomed.length === TRIMMED_AT_ONCE || bytes >= PAGE_SIZE) break;
    doomed.push(key);
    bytes += sizeOf(data);
    journal.trimmed++;
  }

  for (const key of doomed) state.set(key, undefined);
  journals.put(state, [name], journal);
  count(step.state, 0, -bytes);
  if (journal.trimmed < end) step.schedule(0, ['trim', name]);
}

/** A checkpoint can be too large for a receipt. Then a repeat is given its epoch, and the present state. */
function open(
  step: Step,
  name: string,
  journal: Journal,
  repeatedEpoch: number | undefined,
): Outcome {
  if (repeatedEpoch === undefined) {
    const refusal = journal.id === 0 ? create(step, journal) : undefined;
    if (refusal !== undefined) return { answer: refusal };
    journal.epoch++;
    journals.put(step.state, [name], journal);
  }

  const epoch = repeatedEpoch ?? journal.epoch;
  const checkpoint = describeCheckpoint(step.state, journal);
  const body = `{"epoch":${epoch},"checkpoint":${checkpoint},"position":${journal.position}}`;
  const isKept = repeatedEpoch === undefined && body.length <= MAX_KEPT_ANSWER_LENGTH;
  return { answer: successWith(body), memo: isKept ? undefined : epoch };
}

/** Returns a refusal, if there is no room. */
function create({ clusterSize, state }: Step, journal: Journal): Answer | undefined {
  const limit = Math.floor(LIMITS.journalsPerNamespace / clusterSize);
  if (totalsIn(state).count >= limit) return full(`${limit} journals`);
  journal.id = count(state, 1, 0);
  journal.epoch = totalsIn(state).epochFloor;
  return undefined;
}

/** Makes a journal that goes on from an exported checkpoint, and opens it. */
function restore(
  step: Step,
  journal: Journal,
  { checkpoint, epoch, name }: OperationOf<'journal.restore'>,
): Answer {
  if (journal.id !== 0)
    return problem('condition_failed', `The journal ${quote(name)} exists already.`);
  const refusal = create(step, journal);
  if (refusal !== undefined) return refusal;

  journal.epoch = Math.max(journal.epoch, epoch) + 1;
  if (checkpoint !== undefined) {
    journal.position = journal.trimmed = journal.checkpointed = checkpoint.position;
    step.state.set(checkpoints.key([journal.id]), checkpoint.data);
    count(step.state, 0, sizeOf(checkpoint.data));
  }
  journals.put(step.state, [name], journal);
  step.wake(topicOf(name));
  return success({ epoch: journal.epoch });
}

/** One page of one lane's journals. The cursor leads on to the next lane. */
export function listJournals(
  { afterName, lane }: OperationOf<'journal.list'>,
  { clusterSize, state }: Step,
): Answer {
  const rest = journals.scan(state, rangeAfter(journals.key([afterName]), journals.under()));
  const page = rest
    .take(LIMITS.pageSize)
    .map(({ epoch, name }) => ({ name, epoch }))
    .toArray();
  const last = page[LIMITS.pageSize - 1];
  const nextLane = lane < clusterSize ? `${lane + 1}.` : null;
  return success({
    journals: page,
    cursor: last ? `${lane}.${encodeCursor(last.name)}` : nextLane,
  });
}

function append(step: Step, journal: Journal, operation: OperationOf<'journal.append'>): Answer {
  const refusal = refusalOf(step, journal, operation);
  if (refusal !== undefined) return refusal;

  const { state } = step;
  const { checkpoint, name } = operation;
  let bytes = 0;
  for (const data of operation.records) {
    state.set(records.key([journal.id, ++journal.position]), data);
    bytes += sizeOf(data);
  }
  if (checkpoint !== undefined) {
    const key = checkpoints.key([journal.id]);
    bytes += sizeOf(checkpoint.data) - sizeOf(state.get(key));
    state.set(key, checkpoint.data);
    journal.checkpointed = checkpoint.position;
    step.schedule(0, ['trim', name]);
  }
  journals.put(state, [name], journal);
  count(step.state, 0, bytes);
  step.wake(topicOf(name));
  return success({ position: journal.position });
}

function refusalOf(
  step: Step,
  journal: Journal,
  operation: OperationOf<'journal.append'>,
): Answer | undefined {
  const { checkpoint, epoch, name } = operation;
  if (epoch !== journal.epoch || journal.id === 0) {
    const detail = `Epoch ${epoch} is not the writer of ${quote(name)}. Stop, or open it again.`;
    return problem('stale_epoch', detail);
  }
  const { checkpointed: least = 0 } = journal;
  const most = journal.position + operation.records.length;
  if (checkpoint !== undefined && (checkpoint.position < least || checkpoint.position > most)) {
    const detail = `"checkpoint.position" must be from the last checkpoint, ${least}, to the last record, ${most}.`;
    return problem('invalid_request', detail);
  }

  // A checkpoint is how room is made, so one that covers more is taken even when there is none.
  const limit = Math.floor(LIMITS.journalBytesPerNamespace / step.clusterSize);
  const makesRoom = operation.records.length === 0 && (checkpoint?.position ?? 0) > least;
  if (totalsIn(step.state).bytes < limit * (makesRoom ? 1.25 : 1)) return undefined;
  return full(`${limit} bytes of journals. Checkpoint to make room`);
}

function read(
  { nowMs, state }: Step,
  journal: Journal,
  task: Task<OperationOf<'journal.read'>>,
): Outcome {
  const { checkpointed = 0, position } = journal;
  const { after = checkpointed, limit, name } = task.operation;
  if (after < checkpointed) {
    const detail = `A checkpoint has replaced the records up to ${checkpointed}. Read without "after".`;
    return { answer: problem('history_lost', detail, { position: checkpointed }) };
  }
  const isFromStart = task.operation.after === undefined;
  const hasNews = after < position || (isFromStart && journal.checkpointed !== undefined);
  if (!hasNews && nowMs < task.waitEndsAtMs)
    return { topic: topicOf(name), untilMs: task.waitEndsAtMs };

  const page: string[] = [];
  let size = 0;
  for (const [, data] of recordsAfter(state, journal, after)) {
    page.push(`{"position":${after + page.length + 1},"data":${data}}`);
    size += data.length;
    if (page.length >= limit || size >= PAGE_SIZE) break;
  }
  const last = after + page.length;
  const fields = [
    `"records":[${page.join()}]`,
    `"position":${position}`,
    `"cursor":${last < position ? `"${last}"` : null}`,
  ];
  if (isFromStart) fields.push(`"checkpoint":${describeCheckpoint(state, journal)}`);
  return { answer: successWith(`{${fields.join()}}`) };
}
