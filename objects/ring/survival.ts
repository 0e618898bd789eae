// The survival odds of Arantes and Sopena, "Easily rendering token-ring algorithms of distributed and
// parallel applications fault tolerant". The paper counts by recursion, and this is its closed form.

export interface RingCrashes {
  size: number;
  crashes: number;
  /** The token survives a run of this many crashed nodes, and no longer one. */
  backups: number;
}

/** The counts overflow a double, so they are divided first, in fixed point. */
const SCALE = 2n ** 1000n;

/** The ways to place the crashes on the ring, and those of them that the token survives. */
export function countPlacements(ring: RingCrashes): { surviving: bigint; all: bigint } {
  const { backups, crashes, size } = ring;
  const areCounts = [size, crashes, backups].every((n) => Number.isSafeInteger(n) && n >= 0);
  if (!areCounts || crashes > size) {
    throw new RangeError(
      `A ring of ${size} nodes cannot have ${crashes} crashes and ${backups} backups.`,
    );
  }
  const all = binomial(size, crashes);
  const live = size - crashes;
  if (live === 0) return { surviving: crashes <= backups ? 1n : 0n, all };
  // A filling of the gaps can start at any node, and each placement then appears once a live node.
  return { surviving: (fillings(live, crashes, backups) * BigInt(size)) / BigInt(live), all };
}

/** The chance that the token survives, if every placement of the crashes is as likely. */
export function survivalChance(ring: RingCrashes): number {
  const { all, surviving } = countPlacements(ring);
  return Number((surviving * SCALE) / all) / Number(SCALE);
}

/** The ways to put `items` into `gaps` with at most `most` in each, by inclusion and exclusion. */
function fillings(gaps: number, items: number, most: number): bigint {
  let total = 0n;
  // Each binomial comes from the one before, since they run to thousands of digits.
  let waysToSpread = binomial(items + gaps - 1, items);
  let signedWaysToOverfill = 1n;
  let overfull = 0;
  for (let rest = items; ; rest--) {
    if (items - rest === overfull * (most + 1)) {
      total += signedWaysToOverfill * waysToSpread;
      signedWaysToOverfill =
        (signedWaysToOverfill * BigInt(overfull - gaps)) / BigInt(overfull + 1);
      overfull++;
    }
    if (rest === 0) return total;
    waysToSpread = (waysToSpread * BigInt(rest)) / BigInt(rest + gaps - 1);
  }
}

function binomial(n: number, k: number): bigint {
  let result = 1n;
  for (let step = 1; step <= k; step++) result = (result * BigInt(n - k + step)) / BigInt(step);
  return result;
}
