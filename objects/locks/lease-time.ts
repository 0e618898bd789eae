// Deadlines are absolute, so a takeover never refills a lease. Each remembers whose clock set it.
import { CLOCK_SKEW_MS, LIMITS } from '../../shared/limits.ts';
import type { Step } from '../lane/machine.ts';
import type { Deadline, Lease } from './records.ts';

/** Clocks are read in whole milliseconds, several times on a request's way. */
export const ROUNDING_MS = 4;

type Stamp = Pick<Step, 'nowMs' | 'ballot'>;

/** Another holder's clock may have differed from ours. This is added once, and never stored. */
function skewOf(deadline: Deadline, { ballot }: Stamp): number {
  return deadline.ballot === ballot ? 0 : CLOCK_SKEW_MS;
}

/** When this holder ends a lease with this deadline. */
export function lapsesAtMs(deadline: Deadline, stamp: Stamp): number {
  return deadline.atMs + skewOf(deadline, stamp) + ROUNDING_MS;
}

export function hasLapsed({ deadline }: Lease, stamp: Stamp): boolean {
  return deadline !== undefined && stamp.nowMs >= lapsesAtMs(deadline, stamp);
}

/** How long after `originMs`, on this holder's clock, no holder will have ended the lease. */
export function validMsOf({ deadline, isEndless }: Lease, originMs: number, stamp: Stamp): number {
  if (isEndless) return LIMITS.maxTtlMs;
  if (deadline === undefined) return 0;
  return Math.max(0, deadline.atMs - skewOf(deadline, stamp) - originMs);
}

export function remainingMsOf({ deadline, isEndless }: Lease, { nowMs }: Stamp): number {
  if (isEndless) return LIMITS.maxTtlMs;
  return Math.max(0, (deadline?.atMs ?? 0) - nowMs);
}

/** A deadline that keeps the promise of `current` and also lasts `ttlMs` from now. */
export function extended(current: Deadline | undefined, ttlMs: number, stamp: Stamp): Deadline {
  const atMs = stamp.nowMs + ttlMs;
  if (current === undefined || atMs >= current.atMs + skewOf(current, stamp)) {
    return { atMs, ballot: stamp.ballot };
  }
  return { atMs: Math.max(atMs, current.atMs), ballot: current.ballot };
}
