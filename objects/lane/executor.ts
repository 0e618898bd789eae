import { problem } from '../../shared/answer.ts';
import { utf8Length } from '../../shared/text.ts';
import { assert } from '../runtime/assert.ts';
import type { Host } from '../runtime/host.ts';
import { weightOf } from '../runtime/load.ts';
import type { Tuning } from '../runtime/tuning.ts';
import { encodeEntry, type Entry } from '../state/entry.ts';
import { Overlay, type Reader } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import { Agenda, keyOfAppointment } from './agenda.ts';
import { ATTEMPT_WINDOW_MS, type Job, type Result } from './call.ts';
import type { Machine, Outcome, Step } from './machine.ts';
import { runOnce, type Recorded } from './once.ts';
import type { Parking } from './parking.ts';
import { Receipts, receiptSweep } from './receipts.ts';
import { Sweeper } from './sweeper.ts';

/** An entry is one row, and a row holds 2 MB. */
const MAX_ENTRY_BYTES = 1_900_000;

const LARGE_CALL_WEIGHT = 128 * 1024;

/** A batch's answers are held until it is chosen. */
const MAX_ANSWERS_SIZE = 4 * 1024 * 1024;

/** How far an attempt that was held up may put off the end of its wait. */
const WAIT_OVERRUN_MS = 500;

const recordFormat = new Table<[], number>('format');

export interface ExecutorParts<Operation> {
  host: Pick<Host, 'now' | 'uniqueId' | 'report'>;
  machine: Machine<Operation>;
  /** The chosen state. */
  state: Reader;
  parking: Parking<Job<Operation>>;
  ballot: number;
  clusterSize: number;
  tuning: Tuning;
}

/** What running some calls came to. None of it holds until a majority agrees. */
export interface Batch<Operation> {
  /** Undefined if nothing changed. */
  entry: Entry | undefined;
  /** Undefined for a call that was parked. */
  results: Map<Job<Operation>, Result | undefined>;
  passTokenTo: number | undefined;
}

/**
 * Turns calls into a batch, on a draft of the state. If anything throws, the draft is thrown away
 * and the batch is run again without the culprit, so a bug costs one answer and reaches no replica.
 */
export class Executor<Operation> {
  readonly #parts: ExecutorParts<Operation>;
  readonly #faultyChores = new Set<string>();
  #agenda = new Agenda(this.#faultyChores);
  #receipts: Receipts;
  #sweeper: Sweeper;
  #format: number;
  /** The latest batch filled up with chores, so there may be a backlog of them. */
  #wasChoreLast = false;
  /** Rules out whatever is running now, should it throw. */
  #blame: (() => void) | undefined;

  constructor(parts: ExecutorParts<Operation>) {
    this.#parts = parts;
    this.#receipts = new Receipts(parts.state);
    this.#sweeper = new Sweeper([receiptSweep, ...parts.machine.sweeps]);
    this.#format = recordFormat.get(parts.state, []) ?? 1;
  }

  /** False if a newer release has written the state, in a format that this one does not know. */
  get understandsState(): boolean {
    return this.#format <= this.#parts.machine.upgrades.length + 1;
  }

  get nextChoreAtMs(): number {
    return this.#agenda.nextAtMs;
  }

  /** Runs calls from the front of `queue` until the batch is full. Woken calls go to the front. */
  run(queue: Job<Operation>[], slot: number): Batch<Operation> {
    for (;;) {
      const batch: Batch<Operation> = {
        entry: undefined,
        results: new Map(),
        passTokenTo: undefined,
      };
      try {
        this.#fill(batch, queue, slot);
        return batch;
      } catch (error) {
        if (this.#blame === undefined) throw error;
        this.#parts.host.report({ type: 'machine-error', error });
        this.#blame();
        this.#startOver(batch, queue);
      } finally {
        this.#blame = undefined;
      }
    }
  }

  #startOver(batch: Batch<Operation>, queue: Job<Operation>[]): void {
    const { parking, state } = this.#parts;
    const jobs = new Set([...batch.results.keys(), ...queue.splice(0)]);
    for (const job of jobs) {
      parking.remove(job);
      job.memo = undefined;
      queue.push(job);
    }
    this.#agenda = new Agenda(this.#faultyChores);
    this.#receipts = new Receipts(state);
    this.#format = recordFormat.get(state, []) ?? 1;
  }

  #fill(batch: Batch<Operation>, queue: Job<Operation>[], slot: number): void {
    const step = this.#stepFor(batch, queue);
    const isUpToDate = this.#upgrade(step);
    let answersSize = 0;
    const hasRoom = (): boolean => isUpToDate && !step.isFull() && answersSize < MAX_ANSWERS_SIZE;
    let overtakingCount = this.#wasChoreLast ? this.#moveOvertakersToFront(queue) : 0;
    while (hasRoom()) {
      this.#wasChoreLast = overtakingCount-- <= 0 && this.#runDueChore(step);
      if (this.#wasChoreLast) continue;
      const [job] = queue;
      if (job === undefined) break;
      // A large call needs most of an entry.
      if (step.state.size > 0 && weightOf(job.call.operation as object) > LARGE_CALL_WEIGHT) break;
      queue.shift();
      batch.results.set(job, undefined);
      const result = this.#runJob(job, step);
      batch.results.set(job, result);
      if (result?.type === 'answered') answersSize += result.answer.body.length;
    }
    if (step.state.size === 0 && this.#receipts.unsealedSize === 0) return;

    const blameLastStep = this.#blame;
    this.#blame = () => (this.#sweeper = new Sweeper([]));
    this.#sweeper.afterWrites(batch.results.size, step);
    this.#blame = blameLastStep;
    this.#receipts.seal(step.state, slot, step.nowMs);
    batch.entry = encodeEntry(step.state.changes());
    const isSurelySmall = batch.entry.length * 3 < MAX_ENTRY_BYTES;
    assert(isSurelySmall || utf8Length(batch.entry) < MAX_ENTRY_BYTES, 'an entry fits in a row');
  }

  /** Returns how many calls need not wait for chores. */
  #moveOvertakersToFront(queue: Job<Operation>[]): number {
    const { machine } = this.#parts;
    const rank = ({ call }: Job<Operation>): number =>
      machine.ignoresChores(call.operation) ? 0 : 1;
    queue.sort((a, b) => rank(a) - rank(b));
    return queue.filter((job) => rank(job) === 0).length;
  }

  /** Returns whether the records are in the machine's present format. */
  #upgrade(step: Step): boolean {
    for (const upgrade of this.#parts.machine.upgrades.slice(this.#format - 1)) {
      if (!upgrade(step)) return false;
      recordFormat.put(step.state, [], ++this.#format);
    }
    return true;
  }

  /** Returns whether there was one. */
  #runDueChore(step: Step): boolean {
    const appointment = this.#agenda.firstDue(step.state, step.nowMs);
    if (appointment === undefined) return false;
    this.#blame = () => this.#faultyChores.add(keyOfAppointment(appointment));
    step.unschedule(appointment.atMs, appointment.chore);
    this.#parts.machine.runChore(appointment.chore, step);
    return true;
  }

  #runJob(job: Job<Operation>, step: Step): Result | undefined {
    const { call, hasRun } = job;
    if (call.isWrite && step.nowMs > call.expiresAtMs) {
      return hasRun ? { type: 'interrupted' } : { type: 'declined', reason: 'expired' };
    }
    if (call.isWrite && !hasRun && this.#isTooBusyFor(job, step)) {
      return { type: 'declined', reason: 'overloaded' };
    }

    job.hasRun = true;
    this.#blame = job.isFaulty ? undefined : () => (job.isFaulty = true);
    const execute = (memo: unknown): Outcome => this.#execute(job, memo, step);
    const { outcome, isRecorded }: Recorded = call.isWrite
      ? runOnce(call, this.#receipts, step, execute)
      : { outcome: execute(job.memo), isRecorded: false };
    if ('answer' in outcome) {
      return { type: 'answered', answer: outcome.answer, isRecorded, hasWaited: job.hasWaited };
    }
    job.hasWaited = true;
    job.memoOnWaking = outcome.memoOnWaking;
    this.#parts.parking.park(job, outcome.topic, outcome.untilMs);
    return undefined;
  }

  #isTooBusyFor({ call }: Job<Operation>, step: Step): boolean {
    return this.#receipts.isFull(step.nowMs) && !this.#parts.machine.isUrgent(call.operation);
  }

  #execute({ call, isFaulty, originMs }: Job<Operation>, memo: unknown, step: Step): Outcome {
    if (isFaulty) {
      const detail = 'Tessera failed while running this request. The server log has the cause.';
      return { answer: problem('internal_error', detail) };
    }
    const latestEndMs = call.expiresAtMs - ATTEMPT_WINDOW_MS + WAIT_OVERRUN_MS;
    const waitEndsAtMs = call.waitMs === 0 ? 0 : Math.min(originMs + call.waitMs, latestEndMs);
    const task = { operation: call.operation, memo, originMs, waitEndsAtMs };
    return this.#parts.machine.execute(task, step);
  }

  #stepFor(batch: Batch<Operation>, queue: Job<Operation>[]): Step {
    const { ballot, clusterSize, host, parking, tuning } = this.#parts;
    const state = new Overlay(this.#parts.state);
    return {
      state,
      nowMs: host.now(),
      ballot,
      clusterSize,
      tuning,
      isFull: () => state.size + this.#receipts.unsealedSize >= tuning.batchSize,
      uniqueId: () => host.uniqueId(),
      schedule: (atMs, chore) => this.#agenda.schedule(state, atMs, chore),
      unschedule: (atMs, chore) => this.#agenda.unschedule(state, atMs, chore),
      wake: (topic) => {
        const woken = parking.wake(topic);
        for (const job of woken) job.memo = job.memoOnWaking?.(state);
        queue.unshift(...woken);
      },
      receiptOf: (key) => this.#receipts.ofKey(state, key),
      setReceipt: (key, receipt) => this.#receipts.setForKey(state, key, receipt),
      passToken: (node) => (batch.passTokenTo = node),
    };
  }
}
