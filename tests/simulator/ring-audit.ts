import { insist } from './violation.ts';

/** A turn that a member was told of, and what came of it. */
export interface TurnStory {
  lease: string;
  count: number;
  skipped: number;
  /** Each pass has its own count as its payload. */
  payload: number | null;
  askedAtMs: number;
  toldAtMs: number;
  /** Of its pass. */
  outcome: 'ok' | 'failed' | 'unknown';
}

/** Checks the turns of one ring, whose members die and never leave. */
export function checkTurns(turns: TurnStory[]): void {
  const sorted = turns.toSorted((a, b) => a.count - b.count);
  for (const [index, turn] of sorted.entries()) {
    const { count, payload, skipped } = turn;
    const earlier = sorted.slice(0, index);
    insist(earlier.at(-1)?.count !== count, 'One count gave two turns.', earlier.at(-1), turn);
    const later = earlier.find(({ askedAtMs }) => askedAtMs > turn.toldAtMs);
    insist(later === undefined, 'A count fell.', turn, later);

    const lastSure = earlier.findLast(({ outcome }) => outcome === 'ok');
    insist((payload ?? 0) >= (lastSure?.count ?? 0), 'A payload was lost.', lastSure, turn);
    if (payload === null) continue;
    const passer = earlier.find((one) => one.count === payload);
    insist(passer && passer.outcome !== 'failed', 'A refused payload was passed.', passer, turn);
    insist(skipped === count - payload - 1, 'The skipped were miscounted.', turn);
  }
}
