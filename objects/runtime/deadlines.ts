import type { Host } from './host.ts';

/** An alarm this late may be stuck, so any other event does its work. */
const OVERDUE_MS = 100;

interface Deadline {
  atMs: number;
  run: () => void;
}

/**
 * Named deadlines that share the node's one alarm. The table lives in memory: whatever must
 * outlive a reset is set again from stored state when the alarm next wakes the node.
 */
export class Deadlines {
  readonly #host: Pick<Host, 'now' | 'setAlarm'>;
  readonly #table = new Map<string, Deadline>();
  #armedAtMs: number | undefined;
  #isRunning = false;

  constructor(host: Pick<Host, 'now' | 'setAlarm'>) {
    this.#host = host;
  }

  has(name: string): boolean {
    return this.#table.has(name);
  }

  set(name: string, atMs: number, run: () => void): void {
    this.#table.set(name, { atMs, run });
    this.#arm();
  }

  setUnlessSooner(name: string, atMs: number, run: () => void): void {
    if (atMs < (this.#table.get(name)?.atMs ?? Infinity)) this.set(name, atMs, run);
  }

  clear(name: string): void {
    if (this.#table.delete(name)) this.#arm();
  }

  onAlarm(): void {
    this.#armedAtMs = undefined;
    this.#runDue();
  }

  runIfOverdue(): void {
    if (this.#armedAtMs === undefined || this.#host.now() < this.#armedAtMs + OVERDUE_MS) return;
    this.onAlarm();
  }

  #runDue(): void {
    const nowMs = this.#host.now();
    const due = [...this.#table].filter(([, { atMs }]) => atMs <= nowMs);
    this.#isRunning = true;
    for (const [name, deadline] of due) {
      if (this.#table.get(name) !== deadline) continue;
      this.#table.delete(name);
      deadline.run();
    }
    this.#isRunning = false;
    this.#arm();
  }

  #arm(): void {
    if (this.#isRunning) return;
    if (this.#table.size === 0) {
      if (this.#armedAtMs !== undefined) this.#host.setAlarm(undefined);
      this.#armedAtMs = undefined;
      return;
    }
    let earliestMs = Infinity;
    for (const { atMs } of this.#table.values()) earliestMs = Math.min(earliestMs, atMs);
    // An alarm set for the present moment can stall the chain of alarms.
    const atMs = Math.max(earliestMs, this.#host.now() + 1);
    // Setting the alarm is a billed write, so one that comes too soon is left to fire.
    if (this.#armedAtMs !== undefined && this.#armedAtMs <= atMs) return;
    this.#armedAtMs = atMs;
    this.#host.setAlarm(atMs);
  }
}
