import { insist } from './violation.ts';

/** A grant as its client saw it, in true time. */
export interface Hold {
  name: string;
  lease: string;
  fence: number;
  permits: number;
  askedAtMs: number;
  fromMs: number;
  /** Until when the client could count on it. */
  untilMs: number;
  /** When it was told that the lease had ended. */
  refusedAtMs?: number;
}

/** `isTimed` says whether the promises about time hold. Those about fences always do. */
export function checkHolds(
  all: Hold[],
  { capacity, isTimed }: { capacity: number; isTimed: boolean },
): void {
  for (const holds of Map.groupBy(all, ({ name }) => name).values()) {
    for (const hold of holds) {
      const twin = holds.find(({ fence, lease }) => fence === hold.fence && lease !== hold.lease);
      insist(twin === undefined, 'Two grants had one fence.', twin, hold);

      // An answer can be slow, so one grant is surely before another only if it was still valid then.
      const isBefore = (other: Hold): boolean =>
        other.fromMs < hold.askedAtMs ||
        (isTimed && capacity === 1 && other.fromMs < hold.fromMs && hold.fromMs < hold.untilMs);
      const higher = holds.find((other) => isBefore(other) && other.fence > hold.fence);
      insist(higher === undefined, 'A fence did not rise.', higher, hold);
      if (!isTimed) continue;

      const together = holds.filter(
        ({ fromMs, untilMs }) => fromMs <= hold.fromMs && hold.fromMs < untilMs,
      );
      const permits = together.reduce((sum, one) => sum + one.permits, 0);
      insist(permits <= capacity, 'Valid grants overlapped.', ...together);
      insist((hold.refusedAtMs ?? Infinity) >= hold.untilMs, 'A lease ended early.', hold);
    }
  }
}
