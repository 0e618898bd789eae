// The order of Ruchel, de Camargo, Turchetti, Duarte Jr., Arantes and Rodrigues, "Abaixo o líder: um
// algoritmo hierárquico sem-líder para difusão atômica". The paper goes on without a suspect's stamp,
// and then nodes can disagree. Here a message waits for all n stamps, so everybody takes the maximum
// of the same set.
import type { Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import type { Place } from './positions.ts';

interface Tally extends Place {
  /** The largest stamp so far. With all of them in, it is the message's rank. */
  largest: number;
  count: number;
  isStampedHere: boolean;
}

const clock = new Table<[], number>('clock');
const tallies = new Table<[source: number, seq: number], Tally>('tally');

/** Decides the order of delivery. It must be given each node's stamp on a message once. */
export class Stamping {
  readonly #state: Writer;
  readonly #size: number;
  readonly #open = new Map<string, Tally>();
  #clock: number;

  constructor(state: Writer, size: number) {
    this.#state = state;
    this.#size = size;
    this.#clock = clock.get(state, []) ?? 0;
    for (const tally of tallies.scan(state)) this.#open.set(idOf(tally), tally);
  }

  /** The messages that are known here and not yet delivered. */
  get open(): Place[] {
    return [...this.#open.values()];
  }

  /** This node's stamp for a message that has just come. It is above every rank delivered here. */
  nextStamp(): number {
    return this.#clock + 1;
  }

  record({ seq, source }: Place, stamp: number, isOwn: boolean): void {
    const id = idOf({ source, seq });
    const tally = this.#open.get(id) ?? { source, seq, largest: 0, count: 0, isStampedHere: false };
    tally.largest = Math.max(tally.largest, stamp);
    tally.count++;
    tally.isStampedHere ||= isOwn;
    this.#open.set(id, tally);
    tallies.put(this.#state, [source, seq], tally);
    this.#clock = Math.max(this.#clock, stamp);
    clock.put(this.#state, [], this.#clock);
  }

  /** Removes and returns the messages whose turn has come. A tally only grows, so none can overtake. */
  takeDeliverable(): Place[] {
    const ranked = [...this.#open.values()]
      .filter(({ isStampedHere }) => isStampedHere)
      .toSorted((a, b) => a.largest - b.largest || a.source - b.source || a.seq - b.seq);
    const firstUnsure = ranked.findIndex(({ count }) => count < this.#size);
    const deliverable = firstUnsure === -1 ? ranked : ranked.slice(0, firstUnsure);
    for (const tally of deliverable) {
      this.#open.delete(idOf(tally));
      tallies.delete(this.#state, [tally.source, tally.seq]);
    }
    return deliverable;
  }
}

function idOf({ seq, source }: Place): string {
  return `${source}/${seq}`;
}
