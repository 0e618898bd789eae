// The failure detectors that de Sousa surveys in "Um serviço distribuído de detecção de falhas baseado
// em disseminação epidêmica": a fixed timeout, Chandra and Toueg's growing one, and the NFD-E of
// Chen, Toueg and Aguilera.
import type { DetectorChoice } from '../../shared/groups.ts';
import { LIMITS } from '../../shared/limits.ts';
import { settingsOf, type Group, type GroupMember } from './records.ts';

const INTERVALS_PER_TIMEOUT = 3;

/** Leaves a short interval room for a busy worker or node. */
const MIN_SLACK_MS = 500;

/** Short, so that the estimate follows a worker whose timer drifts. */
const WINDOW_LENGTH = 16;

const SEARCH_STEP = 0.999;

type Wanted = Omit<Extract<DetectorChoice, { detector: 'nfd-e' }>, 'detector'>;

/** The longest interval at which NFD-E gives the wanted quality, if there is one. */
export function intervalFor(wanted: Wanted): number | undefined {
  const { detectionMs, mistakeEveryMs } = wanted;
  for (let ms = detectionMs / 2; ms >= LIMITS.minHeartbeatMs; ms *= SEARCH_STEP) {
    if (recurrenceMs(wanted, Math.floor(ms)) >= mistakeEveryMs) return Math.floor(ms);
  }
  return undefined;
}

/** A mistake takes every heartbeat within the detection time to be lost or late. */
function recurrenceMs(wanted: Wanted, intervalMs: number): number {
  const { detectionMs, jitterMs, loss, mistakeEveryMs } = wanted;
  const variance = jitterMs ** 2;
  let ms = intervalMs;
  for (let left = detectionMs - intervalMs; left > 0 && ms < mistakeEveryMs; left -= intervalMs) {
    ms *= (variance + left ** 2) / (variance + loss * left ** 2);
  }
  return ms;
}

/** NFD-E's estimate of when the next heartbeat is due. One that is early or late barely moves it. */
export class Arrivals {
  readonly intervalMs: number;
  /** When the first heartbeat would have come, going by each of the latest. */
  readonly #originsMs: number[] = [];
  #seq = 0;
  #lastMs: number | undefined;

  constructor(intervalMs: number) {
    this.intervalMs = intervalMs;
  }

  /** Counted from the latest arrival. */
  get nextInMs(): number {
    if (this.#lastMs === undefined) return this.intervalMs;
    return this.#meanOriginMs() + (this.#seq + 1) * this.intervalMs - this.#lastMs;
  }

  /** Heartbeats carry no number, so each is taken for the one that was due nearest to it. */
  record(atMs: number): void {
    if (atMs <= (this.#lastMs ?? -Infinity)) return;
    if (this.#lastMs !== undefined) {
      this.#seq = Math.round((atMs - this.#meanOriginMs()) / this.intervalMs);
    }
    this.#lastMs = atMs;
    if (this.#originsMs.push(atMs - this.#seq * this.intervalMs) > WINDOW_LENGTH) {
      this.#originsMs.shift();
    }
  }

  #meanOriginMs(): number {
    return this.#originsMs.reduce((sum, ms) => sum + ms, 0) / this.#originsMs.length;
  }
}

/** How often the member is to send. The group's settings overrule its own wish. */
export function intervalOf(group: Group, { intervalMs }: GroupMember): number {
  const settings = settingsOf(group);
  if (settings.detector === 'nfd-e') return group.intervalMs ?? intervalMs;
  return Math.min(intervalMs, Math.floor((settings.timeoutMs ?? Infinity) / 2));
}

/** How long after its latest heartbeat the member is overdue. */
export function timeoutOf(group: Group, member: GroupMember, arrivals?: Arrivals): number {
  const settings = settingsOf(group);
  const intervalMs = intervalOf(group, member);
  if (settings.detector === 'nfd-e') {
    return (arrivals?.nextInMs ?? intervalMs) + settings.detectionMs - intervalMs;
  }
  const usualMs = Math.max(INTERVALS_PER_TIMEOUT * intervalMs, intervalMs + MIN_SLACK_MS);
  const growthMs = settings.detector === 'growing' ? member.mistakeCount * intervalMs : 0;
  return (settings.timeoutMs ?? usualMs) + growthMs;
}
