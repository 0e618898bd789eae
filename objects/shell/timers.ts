import TinyQueue from 'tinyqueue';
import type { Cancel } from '../runtime/host.ts';
import { Wakefulness } from './wakefulness.ts';

/** A needless timeout this near is cheaper to let fire than to clear, and delays no hibernation. */
const LINGER_MS = 1000;

const MIN_CANCELLED_BEFORE_COMPACTING = 1024;

interface Timer {
  atMs: number;
  order: number;
  run: (() => void) | undefined;
}

const byTime = (a: Timer, b: Timer): number => a.atMs - b.atMs || a.order - b.order;

/** Any number of timers on one timeout. workerd allows 10,000, and every waiter needs a timer. */
export class Timers {
  readonly #enter: (run: () => void) => void;
  readonly #wakefulness: Wakefulness;
  #queue = new TinyQueue<Timer>([], byTime);
  #liveCount = 0;
  #nextOrder = 0;
  #armed: { atMs: number; timeout: ReturnType<typeof setTimeout>; rest: () => void } | undefined;

  /** `enter` is handed the work of each timeout. */
  constructor(enter: (run: () => void) => void, wakefulness = new Wakefulness()) {
    this.#enter = enter;
    this.#wakefulness = wakefulness;
  }

  after(delayMs: number, run: () => void): Cancel {
    const timer: Timer = { atMs: Date.now() + delayMs, order: this.#nextOrder++, run };
    this.#queue.push(timer);
    this.#liveCount++;
    this.#armBy(timer.atMs);
    return () => this.#cancel(timer);
  }

  #cancel(timer: Timer): void {
    if (timer.run === undefined) return;
    timer.run = undefined;
    this.#liveCount--;
    const cancelledCount = this.#queue.length - this.#liveCount;
    if (cancelledCount > Math.max(MIN_CANCELLED_BEFORE_COMPACTING, this.#liveCount)) {
      const live = this.#queue.data.filter(({ run }) => run !== undefined);
      this.#queue = new TinyQueue(live, byTime);
    }
    const isFarOff = this.#armed !== undefined && this.#armed.atMs > Date.now() + LINGER_MS;
    if (this.#liveCount === 0 && isFarOff) this.#disarm();
  }

  #armBy(atMs: number): void {
    if (this.#armed !== undefined && this.#armed.atMs <= atMs) return;
    this.#disarm();
    const fire = (): void => this.#enter(() => this.#runDue(atMs));
    this.#armed = {
      atMs,
      timeout: setTimeout(fire, Math.max(0, atMs - Date.now())),
      rest: this.#wakefulness.hold(),
    };
  }

  #disarm(): void {
    if (this.#armed !== undefined) clearTimeout(this.#armed.timeout);
    this.#armed?.rest();
    this.#armed = undefined;
  }

  #runDue(armedAtMs: number): void {
    const nowMs = Math.max(armedAtMs, Date.now());
    const firstNewOrder = this.#nextOrder;
    for (let timer = this.#queue.peek(); timer !== undefined; timer = this.#queue.peek()) {
      const { atMs, order, run } = timer;
      // A timer that is set meanwhile waits for another timeout, so that replies get their turn.
      if (run !== undefined && (atMs > nowMs || order >= firstNewOrder)) break;
      this.#queue.pop();
      if (run === undefined) continue;
      timer.run = undefined;
      this.#liveCount--;
      run();
    }
    this.#disarm();
    const next = this.#queue.peek();
    if (next !== undefined) this.#armBy(next.atMs);
  }
}
