import { problem, type Answer } from '../../shared/answer.ts';
import { ATTEMPT_WINDOW_MS, type Call } from '../lane/call.ts';
import type { Cancel, Clock } from '../runtime/host.ts';

/** The free plan allows an invocation 1,000 subrequests. */
const SUBREQUEST_BUDGET = 900;

/** For a call that a node takes on: longer than the node's own, so that its answer is given. */
export const ENTRY_GRACE_MS = 700;

/** A client's request, before any attempt at it. */
export type Order<Operation> = Pick<
  Call<Operation>,
  'id' | 'operation' | 'isWrite' | 'key' | 'waitMs'
>;

/** The first attempt at `order`, which has just arrived. */
export function firstCall<Operation>(order: Order<Operation>, nowMs: number): Call<Operation> {
  const expiresAtMs = nowMs + order.waitMs + ATTEMPT_WINDOW_MS;
  return { ...order, elapsedMs: 0, expiresAtMs, isContested: false };
}

/**
 * The bounds on getting one call answered: its deadline, its subrequests and its one timer. It also
 * tracks the attempts that may have had an effect, which decides what to say on giving up.
 */
export class Errand<Operation> {
  readonly #clock: Clock;
  readonly #call: Call<Operation>;
  readonly #onAnswer: (answer: Answer) => void;
  readonly #originMs: number;
  readonly #endsAtMs: number;
  readonly #unaccounted = new Set<number>();
  #attemptCount = 0;
  #spent = 0;
  #spentAtLastPause = 0;
  #cancelTimer: Cancel | undefined;
  #isOver = false;

  /** `graceMs` is how long after the last attempt may run its answer is awaited. */
  constructor(
    clock: Clock,
    call: Call<Operation>,
    graceMs: number,
    onAnswer: (answer: Answer) => void,
  ) {
    this.#clock = clock;
    this.#call = call;
    this.#onAnswer = onAnswer;
    this.#originMs = clock.now() - call.elapsedMs;
    this.#endsAtMs = this.waitEndsAtMs + ATTEMPT_WINDOW_MS + graceMs;
  }

  get isOver(): boolean {
    return this.#isOver;
  }

  get waitEndsAtMs(): number {
    return this.#originMs + this.#call.waitMs;
  }

  /** Whether some attempt at this write may have had its effect, or may still. */
  get isInDoubt(): boolean {
    return this.#call.isWrite && (this.#call.isContested || this.#unaccounted.size > 0);
  }

  newAttempt(): { attempt: number; call: Call<Operation> } {
    const elapsedMs = this.#clock.now() - this.#originMs;
    const call = { ...this.#call, elapsedMs, isContested: this.isInDoubt };
    this.#unaccounted.add(++this.#attemptCount);
    return { attempt: this.#attemptCount, call };
  }

  /** Notes that an attempt certainly had no effect. */
  accountFor(attempt: number): void {
    this.#unaccounted.delete(attempt);
  }

  /** Takes subrequests from the budget. If there are too few, gives up and returns false. */
  spend(count = 1): boolean {
    this.#spent += count;
    if (this.#spent > SUBREQUEST_BUDGET) this.#giveUp();
    return !this.#isOver;
  }

  /** Like `spend`, for those that the request uses elsewhere. They say nothing of this call's rate. */
  forgo(count: number): boolean {
    this.#spentAtLastPause += count;
    return this.spend(count);
  }

  /** Sets the one timer. If the deadline comes first, gives up then. */
  after(delayMs: number, run: () => void): void {
    this.#cancelTimer?.();
    if (this.#isOver) return;
    const leftMs = this.#endsAtMs - this.#clock.now();
    this.#cancelTimer =
      delayMs < leftMs
        ? this.#clock.after(delayMs, run)
        : this.#clock.after(Math.max(0, leftMs), () => this.#giveUp());
  }

  /** Like `after`, but long enough that spending at the recent rate lasts until the deadline. */
  pause(delayMs: number, run: () => void): void {
    const leftMs = this.#endsAtMs - this.#clock.now();
    const recentlySpent = this.#spent - this.#spentAtLastPause;
    const affordableMs = (leftMs * recentlySpent) / Math.max(1, SUBREQUEST_BUDGET - this.#spent);
    this.#spentAtLastPause = this.#spent;
    this.after(Math.ceil(Math.max(delayMs, affordableMs)), run);
  }

  finish(answer: Answer): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#cancelTimer?.();
    this.#onAnswer(answer);
  }

  #giveUp(): void {
    const cause = "Too few of the namespace's nodes answered in time.";
    const advice = 'The request may have taken effect: repeat it with the same key, or undo it.';
    this.finish(
      this.isInDoubt
        ? problem('outcome_unknown', `${cause} ${advice}`)
        : problem('unavailable', `${cause} The request had no effect.`),
    );
  }
}
