import TinyQueue from 'tinyqueue';
import type { Cancel, Clock } from '../../objects/runtime/host.ts';

const EPOCH_MS = 1_800_000_000_000;

/** More events than this in one virtual millisecond is a loop that makes no progress. */
const MAX_EVENTS_PER_MS = 500_000;

interface Event {
  atMs: number;
  order: number;
  run: (() => void) | undefined;
}

/** True time, which no node can read, and all that is yet to happen in it. */
export class Timeline {
  nowMs = 0;
  readonly #events = new TinyQueue<Event>([], (a, b) => a.atMs - b.atMs || a.order - b.order);
  #nextOrder = 0;
  #eventsInMs = 0;

  after(delayMs: number, run: () => void): Cancel {
    const event: Event = { atMs: this.nowMs + Math.max(0, delayMs), order: this.#nextOrder++, run };
    this.#events.push(event);
    return () => (event.run = undefined);
  }

  /** Runs the next event. Returns false if there is none by `limitMs`. */
  step(limitMs = Infinity): boolean {
    while (this.#events.length > 0 && this.#events.peek()?.run === undefined) this.#events.pop();
    const event = this.#events.peek();
    if (event === undefined || event.atMs > limitMs) return false;
    this.#events.pop();
    const isSameMs = Math.floor(event.atMs) === Math.floor(this.nowMs);
    this.#eventsInMs = isSameMs ? this.#eventsInMs + 1 : 0;
    if (this.#eventsInMs > MAX_EVENTS_PER_MS) throw new Error('Time stands still.');
    this.nowMs = event.atMs;
    event.run?.();
    return true;
  }

  runFor(durationMs: number): void {
    const endMs = this.nowMs + durationMs;
    while (this.step(endMs));
    this.nowMs = endMs;
  }

  /** What a clock that is `offsetMs` ahead reads now. */
  read(offsetMs: number): number {
    return EPOCH_MS + Math.floor(this.nowMs + offsetMs);
  }

  clock(offsetMs: number): Clock {
    return {
      now: () => this.read(offsetMs),
      after: (delayMs, run) => this.after(delayMs, run),
      soon: (run) => void this.after(0, run),
    };
  }
}
