import type { Cancel, Clock } from '../runtime/host.ts';

const FIRST_NUDGE_MS = 10;
const MAX_NUDGE_MS = 250;

export interface Wait {
  isOver(): boolean;
  untilMs: number;
  /** Helps things along, from time to time. */
  nudge?(): void;
  onEnd(isOver: boolean): void;
}

/** Calls that wait a few seconds for this node to come far enough. */
export class Waits {
  readonly #clock: Clock;
  readonly #waits = new Map<Wait, Cancel>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  add(wait: Wait): void {
    if (wait.isOver()) wait.onEnd(true);
    else this.#sleep(wait, FIRST_NUDGE_MS);
  }

  /** Call this whenever the node has come further. */
  review(): void {
    for (const [wait, cancel] of this.#waits) {
      if (!wait.isOver()) continue;
      this.#waits.delete(wait);
      cancel();
      // The caller is in the middle of a protocol step, which must not be entered again.
      this.#clock.after(0, () => wait.onEnd(true));
    }
  }

  #sleep(wait: Wait, delayMs: number): void {
    const leftMs = wait.untilMs - this.#clock.now();
    if (leftMs <= 0) return wait.onEnd(false);
    const cancel = this.#clock.after(Math.min(delayMs, leftMs), () => {
      this.#waits.delete(wait);
      wait.nudge?.();
      this.#sleep(wait, Math.min(MAX_NUDGE_MS, 2 * delayMs));
    });
    this.#waits.set(wait, cancel);
  }
}
