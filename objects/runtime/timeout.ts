import type { Cancel, Clock } from './host.ts';

const SAMPLES = 5;
const ROUND_TRIPS_PER_TIMEOUT = 3;
const GUESSED_ROUND_TRIP_MS = 80;
const CEILING_MS = 2000;

/**
 * A timeout that follows measured round trips. It uses their median, so that a slow link lengthens
 * it within three calls while one stall leaves no trace.
 */
export class AdaptiveTimeout {
  readonly #floorMs: number;
  /** It starts with two guesses, so that a first reply that was held up does not set it. */
  readonly #samples = [GUESSED_ROUND_TRIP_MS, GUESSED_ROUND_TRIP_MS];
  #ms = GUESSED_ROUND_TRIP_MS * ROUND_TRIPS_PER_TIMEOUT;
  #lastLateAtMs = -Infinity;

  constructor(floorMs: number) {
    this.#floorMs = floorMs;
  }

  get ms(): number {
    return this.#ms;
  }

  get isMeasured(): boolean {
    return this.#samples.length > 2;
  }

  measure(sentAtMs: number, answeredAtMs: number): void {
    const roundTripMs = answeredAtMs - sentAtMs;
    if (roundTripMs > this.#ms) {
      // The end of a stall answers many calls at once. They tell of one event.
      if (sentAtMs < this.#lastLateAtMs) return;
      this.#lastLateAtMs = answeredAtMs;
    }
    if (this.#samples.push(roundTripMs) > SAMPLES) this.#samples.shift();
    const sorted = this.#samples.toSorted((a, b) => a - b);
    const medianMs = sorted[(sorted.length - 1) >> 1] ?? roundTripMs;
    this.#ms = Math.min(CEILING_MS, Math.max(this.#floorMs, medianMs * ROUND_TRIPS_PER_TIMEOUT));
  }
}

/**
 * A timer in two halves. A pause of this node uses up only one of them, so that replies which
 * queued up during the pause are seen before anybody is blamed for it.
 */
export function afterPatiently(clock: Clock, delayMs: number, run: () => void): Cancel {
  const halfMs = Math.ceil(delayMs / 2);
  let cancel = clock.after(halfMs, () => {
    cancel = clock.after(halfMs, run);
  });
  return () => cancel();
}
