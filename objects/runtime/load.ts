import { problem, type Answer } from '../../shared/answer.ts';
import type { Clock } from './host.ts';

/** The weight of the calls that a node holds for its own clients, and again as a lane's holder. */
export const MAX_LOAD = 32 * 1024 * 1024;

/** Calls that have yet to be run or sent on. More would be out of time before their turn. */
export const MAX_BACKLOG = 4096;

/** An urgent call goes ahead of all but this many. */
export const SHORT_BACKLOG = 256;

/**
 * How much of any bound on calls may be in use when a call of this kind comes. A waiting read can
 * outlive its client by minutes, so such reads never get all of the room.
 */
export function shareOf(call: { isWrite: boolean; waitMs?: number }, isUrgent: boolean): number {
  if (isUrgent) return 1.25;
  return !call.isWrite && (call.waitMs ?? 0) > 0 ? 0.5 : 1;
}

const CALL_WEIGHT = 1024;

/** Roughly the bytes that a call holds. */
export function weightOf(operation: object): number {
  return CALL_WEIGHT + lengthOfTexts(operation);
}

function lengthOfTexts(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 0;
  return Object.values(value).reduce((sum: number, part) => sum + lengthOfTexts(part), 0);
}

/** Once so many calls have made a timer this late, a node takes no more than that for each timer. */
const SATURATION = { callCount: 512, timerMs: 50, lateMs: 500, rememberedMs: 2000 };

type Respond = (answer: Answer) => void;

/** The bound on the calls that a node holds for its own clients, by roughly the bytes of each. */
export class Load {
  readonly #clock: Clock;
  #weight = 0;
  #lateAtMs = -Infinity;
  #burst: { startedAtMs: number; callCount: number } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Returns how to answer the call, unless it has just been refused. */
  admit(weight: number, share: number, respond: Respond): Respond | undefined {
    if (this.#weight + weight > MAX_LOAD * share || (share <= 1 && this.#isSaturated())) {
      respond(problem('overloaded', 'This node has too many calls in progress.'));
      return undefined;
    }
    this.#weight += weight;
    return (answer) => {
      this.#weight -= weight;
      respond(answer);
    };
  }

  /**
   * A runtime with work in hand runs no timer and reads no request, however urgent. A flood waits
   * in the runtime's buffers, so the count of open calls does not show it.
   */
  #isSaturated(): boolean {
    const { callCount, rememberedMs, timerMs } = SATURATION;
    const nowMs = this.#clock.now();
    if (this.#burst === undefined) {
      this.#burst = { startedAtMs: nowMs, callCount: 0 };
      this.#clock.after(timerMs, () => {
        this.#noteLateness();
        this.#burst = undefined;
      });
    }
    if (++this.#burst.callCount <= callCount) return false;
    this.#noteLateness();
    return Math.abs(nowMs - this.#lateAtMs) < rememberedMs;
  }

  #noteLateness(): void {
    const nowMs = this.#clock.now();
    const { callCount = 0, startedAtMs = nowMs } = this.#burst ?? {};
    const isLate = nowMs - startedAtMs > SATURATION.timerMs + SATURATION.lateMs;
    if (isLate && callCount > SATURATION.callCount) this.#lateAtMs = nowMs;
  }
}
