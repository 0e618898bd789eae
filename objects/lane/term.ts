import { Proposer, type ProposerParts } from '../paxos/proposer.ts';
import type { Deadlines } from '../runtime/deadlines.ts';
import type { Cancel, Host } from '../runtime/host.ts';
import { MAX_BACKLOG, MAX_LOAD, shareOf, SHORT_BACKLOG, weightOf } from '../runtime/load.ts';
import type { Peers } from '../runtime/peers.ts';
import type { Tuning } from '../runtime/tuning.ts';
import type { Entry } from '../state/entry.ts';
import { dismiss, jobFor, type Call, type Caller, type DeclineReason, type Job } from './call.ts';
import { ClockCheck } from './clock-check.ts';
import { Executor, type Batch } from './executor.ts';
import type { Machine } from './machine.ts';
import { Parking } from './parking.ts';

/** A call that would only join a queue waits this long to share a batch, as with the next release. */
const LINGER_MS = 10;
const MIN_WAIT_TO_LINGER_MS = 1000;

export interface TermParts<Operation> extends ProposerParts {
  host: Host;
  peers: Peers;
  deadlines: Deadlines;
  tuning: Tuning;
  lane: number;
  machine: Machine<Operation>;
}

export interface TermListener {
  onRecovered(): void;
  onCommitted(entry: Entry): void;
  /** This node cannot lead, and knows of none that can. */
  onUnfit(reason: string): void;
  /** This node should give the token up, to the given node if there is one. */
  onHandOver(reason: string, node?: number): void;
}

/**
 * A node's time as token holder under one count. It runs calls in batches, one batch at a time, and
 * answers them once a majority has accepted the batch or, if it changed nothing, confirmed the
 * ballot. That round begins after the calls arrived, so reads are linearizable with no leader lease.
 */
export class Term<Operation> {
  readonly ballot: number;
  readonly #parts: TermParts<Operation>;
  readonly #listener: TermListener;
  readonly #proposer: Proposer;
  readonly #clockCheck: ClockCheck;
  readonly #parking: Parking<Job<Operation>>;
  readonly #queue: Job<Operation>[] = [];
  /** Calls that go ahead of the next one, and start no batch until their time is up. */
  readonly #lingering: Job<Operation>[] = [];
  #cancelLingering: Cancel | undefined;
  #executor: Executor<Operation> | undefined;
  #batch: Batch<Operation> | undefined;
  #load = 0;
  #isBusy = false;
  #isPumping = false;
  #isOver = false;

  constructor(parts: TermParts<Operation>, ballot: number, listener: TermListener) {
    this.ballot = ballot;
    this.#parts = parts;
    this.#listener = listener;
    this.#proposer = new Proposer(parts, ballot, {
      onNoMajority: () => listener.onUnfit('no majority'),
      onTooFarBehind: (nodeAhead) => listener.onHandOver('too far behind', nodeAhead),
    });
    this.#clockCheck = new ClockCheck({ ...parts, proposer: this.#proposer });
    this.#parking = new Parking(parts.clock, (job) => {
      job.memo = job.memoOnWaking?.(parts.log);
      this.#enqueue(job);
    });
  }

  begin(): void {
    this.#proposer.recover(() => {
      const { host, log, machine, roster, tuning } = this.#parts;
      const executor = new Executor({
        host,
        machine,
        state: log,
        parking: this.#parking,
        ballot: this.ballot,
        clusterSize: roster.size,
        tuning,
      });
      if (!executor.understandsState) return this.#listener.onUnfit('newer state format');
      this.#executor = executor;
      this.#listener.onRecovered();
      this.#pump();
    });
  }

  submit(call: Call<Operation>, arrivedAtMs: number, caller: Caller): void {
    const { machine } = this.#parts;
    const weight = weightOf(call.operation as object);
    const isUrgent = machine.isUrgent(call.operation);
    // A call that may have run before is owed its answer, and was counted where it entered.
    const isBackedUp = this.#queue.length >= MAX_BACKLOG && !isUrgent && !call.isContested;
    if (isBackedUp || this.#load + weight > MAX_LOAD * shareOf(call, isUrgent)) {
      return caller.respond({ type: 'declined', reason: 'overloaded' });
    }
    this.#load += weight;
    const respond: Caller['respond'] = (result) => {
      this.#load -= weight;
      caller.respond(result);
    };
    const job = jobFor(call, arrivedAtMs, { respond, onParked: () => caller.onParked?.() });
    const mayLinger = this.#queue.length === 0 && call.waitMs >= MIN_WAIT_TO_LINGER_MS;
    if (mayLinger && machine.wouldQueue?.(call.operation, this.#parts.log)) this.#linger(job);
    else if (isUrgent && this.#queue.length > SHORT_BACKLOG)
      this.#queue.splice(SHORT_BACKLOG, 0, job);
    else this.#enqueue(job);
  }

  /** Sends every call back, for the gateway to try the next holder. */
  end(reason: DeclineReason): void {
    this.#isOver = true;
    this.#proposer.stop();
    this.#parts.deadlines.clear(this.#alarmName());
    this.#endLingering();
    const inFlight = this.#batch?.results.keys() ?? [];
    const jobs = new Set([...inFlight, ...this.#queue.splice(0), ...this.#parking.wake()]);
    for (const job of jobs) dismiss(job, reason);
  }

  #enqueue(job: Job<Operation>): void {
    if (this.#queue.length === 0) this.#parts.clock.soon(() => this.#pump());
    this.#endLingering();
    this.#queue.push(job);
  }

  #linger(job: Job<Operation>): void {
    this.#lingering.push(job);
    this.#cancelLingering ??= this.#parts.clock.after(LINGER_MS, () => {
      this.#endLingering();
      this.#pump();
    });
    job.onParked?.();
  }

  #endLingering(): void {
    if (this.#cancelLingering === undefined) return;
    this.#cancelLingering();
    this.#cancelLingering = undefined;
    for (const job of this.#lingering.splice(0)) this.#queue.push(job);
  }

  /** A loop, because a cluster of one finishes each batch before `#startBatch` returns. */
  #pump(): void {
    const executor = this.#executor;
    if (executor === undefined || this.#isPumping) return;
    this.#isPumping = true;
    while (!this.#isBusy && !this.#isOver && this.#hasWork(executor)) this.#startBatch(executor);
    this.#isPumping = false;
    if (!this.#isBusy && !this.#isOver) this.#setAlarm(executor);
  }

  #hasWork(executor: Executor<Operation>): boolean {
    return this.#queue.length > 0 || executor.nextChoreAtMs <= this.#parts.clock.now();
  }

  #startBatch(executor: Executor<Operation>): void {
    this.#isBusy = true;
    this.#clockCheck.run((isClockOff) => {
      if (this.#isOver) return;
      if (isClockOff) return this.#listener.onHandOver('clock is off');
      this.#endLingering();
      const batch = executor.run(this.#queue, this.#parts.log.applied + 1);
      const finish = (): void => this.#finish(batch);
      this.#batch = batch;
      if (batch.entry !== undefined) this.#proposer.propose(batch.entry, finish);
      else if (batch.results.size > 0) this.#proposer.confirm(finish);
      else finish();
    });
  }

  #finish({ entry, passTokenTo, results }: Batch<Operation>): void {
    this.#batch = undefined;
    for (const [job, result] of results) {
      if (result === undefined) job.onParked?.();
      else job.respond(result);
    }
    if (entry !== undefined) this.#listener.onCommitted(entry);
    if (this.#isOver) return;
    if (passTokenTo !== undefined) return this.#listener.onHandOver('asked to', passTokenTo);
    this.#isBusy = false;
    this.#pump();
  }

  /** Every batch runs the chores that are due, so the alarm is only for a waiter or a pile-up. */
  #setAlarm({ nextChoreAtMs }: Executor<Operation>): void {
    const { deadlines, log, machine } = this.#parts;
    const isAwaited =
      nextChoreAtMs <= this.#parking.untilMs ||
      (nextChoreAtMs !== Infinity && (machine.hasWaiters(log) || machine.needsAlarm(log)));
    if (isAwaited) deadlines.set(this.#alarmName(), nextChoreAtMs, () => this.#pump());
    else deadlines.clear(this.#alarmName());
  }

  #alarmName(): string {
    return `chores ${this.#parts.lane}/${this.ballot}`;
  }
}
