import type { Clock } from '../runtime/host.ts';

/** A tick that is later than this means a pause of the node. */
const TOLERANCE_MS = 100;

/** What comes right after a pause this long may be from before it. */
const LONG_PAUSE_MS = 2000;

/** A clock that stands still while its node does, so that the pause is not blamed on others. */
export class Attention {
  readonly #clock: Clock;
  #tick: { atMs: number; nextInMs: number };
  #nowAtTickMs = 0;
  #steadySinceMs = 0;
  #wokeAtMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#tick = { atMs: clock.now(), nextInMs: 0 };
  }

  /** The time since this node started, or last paused. */
  get steadyForMs(): number {
    return this.#isLate() ? 0 : this.now() - this.#steadySinceMs;
  }

  get hasJustWoken(): boolean {
    return this.#isLate(LONG_PAUSE_MS) || this.now() - this.#wokeAtMs < TOLERANCE_MS;
  }

  now(): number {
    const { atMs, nextInMs } = this.#tick;
    const elapsedMs = Math.min(this.#clock.now() - atMs, nextInMs + TOLERANCE_MS);
    return this.#nowAtTickMs + Math.max(0, elapsedMs);
  }

  /** `wasDue` is false for the first tick after a rest. */
  noteTick(nextInMs: number, wasDue: boolean): void {
    const nowMs = this.now();
    if (this.#isLate()) this.#steadySinceMs = nowMs;
    if (wasDue && this.#isLate(LONG_PAUSE_MS)) this.#wokeAtMs = nowMs;
    this.#nowAtTickMs = nowMs;
    this.#tick = { atMs: this.#clock.now(), nextInMs };
  }

  #isLate(byMs = TOLERANCE_MS): boolean {
    return this.#clock.now() > this.#tick.atMs + this.#tick.nextInMs + byMs;
  }
}
