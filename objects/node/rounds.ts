import type { Activity } from '../lane/lane.ts';
import type { Deadlines } from '../runtime/deadlines.ts';
import type { Clock } from '../runtime/host.ts';

const ROUND_INTERVAL_MS = 1000;

/** Short enough that the last alarm has run on every node within 30 s of the last write. */
const ACTIVE_MS = 25_000;

/** Runs a round every second from the alarm while the namespace is in use, and none when idle. */
export class Rounds implements Activity {
  readonly #clock: Clock;
  readonly #deadlines: Deadlines;
  readonly #runRound: () => void;
  #activeUntilMs = 0;

  constructor(clock: Clock, deadlines: Deadlines, runRound: () => void) {
    this.#clock = clock;
    this.#deadlines = deadlines;
    this.#runRound = runRound;
  }

  get remainingMs(): number {
    return Math.max(0, Math.min(ACTIVE_MS, this.#activeUntilMs - this.#clock.now()));
  }

  extend(forMs = ACTIVE_MS): void {
    if (forMs === 0) return;
    const nowMs = this.#clock.now();
    this.#activeUntilMs = Math.max(this.#activeUntilMs, nowMs + forMs);
    if (!this.#deadlines.has('round')) this.#schedule(nowMs);
  }

  #schedule(atMs: number): void {
    this.#deadlines.set('round', atMs, () => {
      if (this.remainingMs === 0) return;
      this.#schedule(this.#clock.now() + ROUND_INTERVAL_MS);
      this.#runRound();
    });
  }
}
