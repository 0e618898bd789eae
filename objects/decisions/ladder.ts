// Agreement on at most k values with quorums of floor(n / (k + 1)) + 1. Paxos with such quorums can
// choose more than k. Jeanneau, "Failure detectors in dynamic distributed systems", has a sound way
// that takes 2^r writes in round r. This short ladder is our own derivation from it, and is no
// published result. docs/architecture.md has the argument. With k = 1 it is exactly Paxos.

/** Ascending round numbers, at most k. It belongs to the round that ends it. */
export type Rung = readonly number[];

/** Below every rung. To write it is to read. */
export const GROUND: Rung = [0];

/** No k + 1 of these are disjoint. */
export function quorumSize(size: number, k: number): number {
  return Math.floor(size / (k + 1)) + 1;
}

/** Entry by entry, with a missing entry as infinity: [1, 4] < [1] < [2, 4] < [2] < [4]. */
export function compareRungs(a: Rung, b: Rung): number {
  for (let index = 0; index < Math.max(a.length, b.length); index++) {
    if (a[index] !== b[index]) return (a[index] ?? Infinity) < (b[index] ?? Infinity) ? -1 : 1;
  }
  return 0;
}

/** The lowest rung of `round` above `top`, which is below that round's highest. */
export function nextRung(top: Rung, round: number, k: number): Rung {
  const stem = top.at(-1) === round ? top.slice(0, -1) : [...top];
  const next = [...stem.slice(0, -1), (stem.at(-1) ?? 0) + 1];
  if (next.length === k) next[k - 1] = round;
  for (let last = next.at(-1) ?? round; last < round; last = next.at(-1) ?? round) {
    next.push(next.length === k - 1 ? round : last + 1);
  }
  return next;
}

/** What an acceptor stores. Neither `seen` nor `rung` ever falls. */
export interface Foothold<Value> {
  seen: number;
  rung: Rung;
  value?: Value;
}

export const UNTOUCHED: Foothold<never> = { seen: 0, rung: GROUND };

export interface Move<Value> {
  round: number;
  rung: Rung;
  value?: Value;
}

/** The acceptor's rule. Undefined is a refusal. */
export function accept<Value>(
  held: Foothold<Value>,
  move: Move<Value>,
): Foothold<Value> | undefined {
  if (move.round < held.seen) return undefined;
  const { rung, value } = compareRungs(move.rung, held.rung) > 0 ? move : held;
  return { seen: move.round, rung, value };
}

/**
 * The proposer's rule, once a quorum has accepted `move`. It gives the next move, or the outcome.
 * A proposer with no value of its own has none if it finds none.
 */
export function advance<Value>(
  move: Move<Value>,
  replies: Pick<Foothold<Value>, 'rung' | 'value'>[],
  { k, own }: { k: number; own: Value | undefined },
): Move<Value> | { outcome: Value | undefined } {
  const { round } = move;
  const top = replies.reduce(
    (best, reply) => (compareRungs(reply.rung, best.rung) > 0 ? reply : best),
    move,
  );
  const value = top.value ?? own;
  if (value === undefined || compareRungs(top.rung, [round]) === 0) return { outcome: value };
  return { round, rung: nextRung(top.rung, round, k), value };
}
