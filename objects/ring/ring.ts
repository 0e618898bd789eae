// The token ring of Arantes and Sopena, "Easily rendering token-ring algorithms of distributed and
// parallel applications fault tolerant". A count is the token's position on the unrolled ring, so
// its holder and its backups follow from it.
import { range } from '../runtime/roster.ts';

export type Role = 'holder' | 'backup' | 'none';

export function holderOf(count: number, size: number): number {
  return count % size;
}

/** With this many backups, the holder and its backups are a majority. */
export function backupCount(size: number): number {
  return Math.floor(size / 2);
}

/** How many places after the holder `node` stands. */
export function gapOf(node: number, count: number, size: number): number {
  return (node - holderOf(count, size) + size) % size;
}

export function roleOf(node: number, count: number, size: number, k = backupCount(size)): Role {
  const gap = gapOf(node, count, size);
  if (gap === 0) return 'holder';
  return gap <= k ? 'backup' : 'none';
}

/** The nodes that must all be down before `node` takes over: from the holder up to itself. */
export function watchedBy(node: number, count: number, size: number): number[] {
  return range(gapOf(node, count, size)).map((step) => holderOf(count + step, size));
}

/** The least count above `count` that belongs to `node`. */
export function nextCountOf(node: number, count: number, size: number): number {
  return count + (gapOf(node, count, size) || size);
}
