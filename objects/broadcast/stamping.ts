// The order of Ruchel, de Camargo, Turchetti, Duarte Jr., Arantes and Rodrigues, "Abaixo o líder: um
// algoritmo hierárquico sem-líder para difusão atômica". The paper goes on without a suspect's stamp,
// and then nodes can disagree. Here a batch waits for all of its epoch's stampers, so everybody takes
// the maximum of the same set, and for a majority to have those stamps, so that they outlive a crash.
import type { Positions } from '../../shared/channels.ts';
import type { Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import { covers, past, type Place } from './positions.ts';

export interface Tally extends Place {
  /** The largest stamp so far. With all of them in, it is the batch's rank. */
  largest: number;
  missingCount: number;
  /** Whoever has come this far in the sources' logs has the batch and these stamps. */
  evidence: Positions;
  /** When its source took the batch. Undefined while only stamps have come. */
  takenAtMs?: number;
}

const clock = new Table<[], number>('clock');
const tallies = new Table<[source: number, seq: number], Tally>('tally');

/** Decides the order of delivery. It must be given each stamper's stamps once, and in its order. */
export class Stamping {
  readonly #state: Writer;
  readonly #open = new Map<string, Tally>();
  #stamperCount: number;
  #clock: number;

  constructor(state: Writer, stamperCount: number) {
    this.#state = state;
    this.#stamperCount = stamperCount;
    this.#clock = clock.get(state, []) ?? 0;
    for (const tally of tallies.scan(state)) this.#open.set(idOf(tally), tally);
  }

  /** The batches that are known here and not yet delivered. */
  get open(): Tally[] {
    return [...this.#open.values()];
  }

  get hasOpen(): boolean {
    return this.#open.size > 0;
  }

  /** This node's stamp for a batch that has just come. It is above every stamp seen here. */
  nextStamp(): number {
    return this.#clock + 1;
  }

  /** Returns whether the tally is complete. */
  recordBatch(batch: Place, takenAtMs: number): boolean {
    return this.#save({ ...this.#tallyOf(batch), takenAtMs });
  }

  /** `entry` is the stamp's own place in its stamper's log. Returns whether the tally is complete. */
  recordStamp(batch: Place, stamp: number, entry: Place): boolean {
    const tally = this.#tallyOf(batch);
    this.#clock = Math.max(this.#clock, stamp);
    clock.put(this.#state, [], this.#clock);
    return this.#save({
      ...tally,
      largest: Math.max(tally.largest, stamp),
      missingCount: tally.missingCount - 1,
      evidence: past(tally.evidence, entry),
    });
  }

  /**
   * Removes and returns the batches whose turn has come. None can overtake them: a tally only grows,
   * and whoever gave a batch its largest stamp gives a larger one to all that has no stamp here yet.
   */
  takeDeliverable(isAssured: (tally: Tally) => boolean): Place[] {
    const ranked = this.open.filter(({ largest }) => largest > 0).toSorted(byRank);
    const firstUnsure = ranked.findIndex((tally) => !isComplete(tally) || !isAssured(tally));
    const deliverable = firstUnsure === -1 ? ranked : ranked.slice(0, firstUnsure);
    for (const tally of deliverable) this.#remove(tally);
    return deliverable;
  }

  /**
   * Only the stamps within `cut` count. Removes and returns the batches that they complete, in
   * order. The others stay open with no stamps, for the next epoch's stampers.
   */
  endEpoch(cut: Positions, nextStamperCount: number): Place[] {
    const counts = (tally: Tally): boolean => isComplete(tally) && covers(cut, tally.evidence);
    const all = this.open;
    this.#stamperCount = nextStamperCount;
    for (const tally of all) {
      this.#remove(tally);
      if (!counts(tally) && tally.takenAtMs !== undefined) this.recordBatch(tally, tally.takenAtMs);
    }
    return all.filter(counts).toSorted(byRank);
  }

  #tallyOf({ seq, source }: Place): Tally {
    const place = { source, seq };
    const known = this.#open.get(idOf(place));
    if (known !== undefined) return known;
    return { ...place, largest: 0, missingCount: this.#stamperCount, evidence: past([], place) };
  }

  #save(tally: Tally): boolean {
    this.#open.set(idOf(tally), tally);
    tallies.put(this.#state, [tally.source, tally.seq], tally);
    return isComplete(tally);
  }

  #remove(tally: Tally): void {
    this.#open.delete(idOf(tally));
    tallies.delete(this.#state, [tally.source, tally.seq]);
  }
}

export function isComplete({ missingCount, takenAtMs }: Tally): boolean {
  return missingCount === 0 && takenAtMs !== undefined;
}

function byRank(a: Tally, b: Tally): number {
  return a.largest - b.largest || a.source - b.source || a.seq - b.seq;
}

function idOf({ seq, source }: Place): string {
  return `${source}/${seq}`;
}
