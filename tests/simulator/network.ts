import type { Random } from './random.ts';
import type { Timeline } from './timeline.ts';

export const GATEWAY = -1;

/** How the network behaves at the moment. */
export interface Weather {
  /** One way, between any two parties. */
  latencyMs: number;
  /** The share of messages that are held up, by as much as `maxDelayMs`. */
  delayed: number;
  maxDelayMs: number;
  loss: number;
  /** The share of calls that fail with an error, before or after they were delivered. */
  failure: number;
  /** Between nodes only. */
  duplicate: number;
  /** Whether messages are dropped in this direction. */
  isCut: (from: number, to: number) => boolean;
  /** Added to the latency in this direction. */
  lagMs?: (from: number, to: number) => number;
}

export function calmWeather(latencyMs: number): Weather {
  const isCut = (): boolean => false;
  return { latencyMs, delayed: 0, maxDelayMs: 0, loss: 0, failure: 0, duplicate: 0, isCut };
}

/** A failure is an undefined reply. */
export type Respond<Reply> = (reply: Reply | undefined) => void;

/** Carries calls and their replies. Nothing keeps its order, and each party gets its own copy. */
export class Network {
  weather: Weather;
  readonly #timeline: Timeline;
  readonly #random: Random;

  constructor(timeline: Timeline, random: Random, latencyMs: number) {
    this.#timeline = timeline;
    this.#random = random;
    this.weather = calmWeather(latencyMs);
  }

  /** `onEnd` runs at most once. */
  call<Request, Reply>(
    [from, to]: [from: number, to: number],
    request: Request,
    deliver: (request: Request, respond: Respond<Reply>) => void,
    onEnd: Respond<Reply>,
  ): void {
    let hasEnded = false;
    const respond: Respond<Reply> = (reply) => {
      this.#carry(to, from, () => {
        if (hasEnded) return;
        hasEnded = true;
        onEnd(this.#random.chance(this.weather.failure) ? undefined : reply);
      });
    };
    const isDuplicated = from !== GATEWAY && this.#random.chance(this.weather.duplicate);
    for (const copy of isDuplicated ? [request, structuredClone(request)] : [request]) {
      this.#carry(from, to, () => {
        if (this.#random.chance(this.weather.failure)) respond(undefined);
        else deliver(copy, respond);
      });
    }
  }

  #carry(from: number, to: number, arrive: () => void): void {
    const { delayed, isCut, lagMs, latencyMs, loss, maxDelayMs } = this.weather;
    const random = this.#random;
    if (isCut(from, to) || random.chance(loss)) return;
    const heldUpMs = random.chance(delayed) ? random.duration(1, maxDelayMs) : 0;
    const usualMs = latencyMs * random.between(0.5, 1.5) + (lagMs?.(from, to) ?? 0);
    this.#timeline.after(usualMs + heldUpMs, arrive);
  }
}
