import { range } from '../runtime/roster.ts';

/**
 * The slot that owns each shard. While every slot is `active`, their shares differ by at most one.
 * A change moves only the shards of the slot that goes, or those of the one that comes.
 */
export function placeShards(
  shardCount: number,
  slotCount: number,
  active: number[],
): (number | undefined)[] {
  const isActive = new Set(active);
  const owners: (number | undefined)[] = range(shardCount);
  for (const [slot, shards] of deal(shardCount, slotCount).entries()) {
    for (const shard of shards) owners[shard] = isActive.has(slot) ? slot : standIn(shard, active);
  }
  return owners;
}

/** Slots come one by one, and each takes its share from those that have the most. */
function deal(shardCount: number, slotCount: number): number[][] {
  const piles = [range(shardCount)];
  for (let slot = 1; slot < Math.min(slotCount, shardCount); slot++) {
    const takeOne = (): number[] =>
      piles.reduce((most, pile) => (pile.length > most.length ? pile : most)).splice(-1);
    piles.push(range(Math.floor(shardCount / (slot + 1))).flatMap(takeOne));
  }
  return piles;
}

/** Rendezvous hashing: each shard has an order of its own for the slots. */
function standIn(shard: number, active: number[]): number | undefined {
  let best: number | undefined;
  let bestScore = -1;
  for (const slot of active) {
    const score = mix((shard << 16) | slot);
    if (score > bestScore) [best, bestScore] = [slot, score];
  }
  return best;
}

/** One to one, so there are no ties. Workers would lose their shards if it changed. */
function mix(number: number): number {
  let bits = Math.imul(number ^ (number >>> 16), 0x85_eb_ca_6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2_b2_ae_35);
  return (bits ^ (bits >>> 16)) >>> 0;
}
