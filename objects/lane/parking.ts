import type { Cancel, Clock } from '../runtime/host.ts';

interface Spot {
  topic: string;
  cancelTimer: Cancel;
}

/** Calls that wait for something. Waking one only runs it again, so a needless wake is harmless. */
export class Parking<Job> {
  readonly #clock: Clock;
  readonly #onTimeUp: (job: Job) => void;
  readonly #spots = new Map<Job, Spot>();
  readonly #byTopic = new Map<string, Set<Job>>();
  #untilMs = 0;

  constructor(clock: Clock, onTimeUp: (job: Job) => void) {
    this.#clock = clock;
    this.#onTimeUp = onTimeUp;
  }

  /** No call is parked beyond this. */
  get untilMs(): number {
    return this.#untilMs;
  }

  park(job: Job, topic: string, untilMs: number): void {
    const cancelTimer = this.#clock.after(Math.max(1, untilMs - this.#clock.now()), () => {
      this.remove(job);
      this.#onTimeUp(job);
    });
    this.#spots.set(job, { topic, cancelTimer });
    this.#byTopic.set(topic, (this.#byTopic.get(topic) ?? new Set<Job>()).add(job));
    this.#untilMs = Math.max(this.#untilMs, untilMs);
  }

  /** Removes and returns the calls that wait on `topic`, or all of them. */
  wake(topic?: string): Job[] {
    const jobs = [...(topic === undefined ? this.#spots.keys() : (this.#byTopic.get(topic) ?? []))];
    for (const job of jobs) this.remove(job);
    return jobs;
  }

  remove(job: Job): void {
    const spot = this.#spots.get(job);
    if (spot === undefined) return;
    spot.cancelTimer();
    this.#spots.delete(job);
    const others = this.#byTopic.get(spot.topic);
    others?.delete(job);
    if (others?.size === 0) this.#byTopic.delete(spot.topic);
    if (this.#spots.size === 0) this.#untilMs = 0;
  }
}
