import type { Positions } from '../../shared/channels.ts';
import { range } from '../runtime/roster.ts';
import { startingAt } from '../state/keys.ts';
import type { Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import { includes, inOrder, past, seqOf } from './positions.ts';
import type { LogEntry, LogStore } from './source-log.ts';

/** For each source. An entry has to be read to be counted off. */
const MAX_PRUNED_SIZE = 512 * 1024;

interface Stored<Entry> {
  order: number;
  entry: Entry;
}

interface Totals {
  appendedCount: number;
  bytes: number;
}

const marks = new Table<[kind: 'heads' | 'pruned'], Positions>('mark');
const totals = new Table<[], Totals>('log-totals');

export interface PlainStoreListener<Entry> {
  onAppended(entry: Entry): void;
  /** How far every other node is known to have come. */
  everybodyHas(): Positions;
  commit(): void;
}

/** A log with no holes: an entry is kept until every node has it. Its owner bounds `bytes`. */
export class PlainStore<Entry extends LogEntry> implements LogStore<Entry, Entry[]> {
  readonly #entries = new Table<[source: number, seq: number], Stored<Entry>>('entry');
  readonly #state: Writer;
  readonly #listener: PlainStoreListener<Entry>;
  readonly #totals: Totals;
  #heads: Positions;
  #pruned: Positions;

  constructor(state: Writer, listener: PlainStoreListener<Entry>) {
    this.#state = state;
    this.#listener = listener;
    this.#totals = totals.get(state, []) ?? { appendedCount: 0, bytes: 0 };
    this.#heads = marks.get(state, ['heads']) ?? [];
    this.#pruned = marks.get(state, ['pruned']) ?? [];
  }

  get bytes(): number {
    return this.#totals.bytes;
  }

  heads(): Positions {
    return this.#heads;
  }

  append(entry: Entry): void {
    const order = ++this.#totals.appendedCount;
    this.#entries.put(this.#state, [entry.source, entry.seq], { order, entry });
    this.#count(entry.size);
    this.#heads = past(this.#heads, entry);
    marks.put(this.#state, ['heads'], this.#heads);
    this.#listener.onAppended(entry);
  }

  /** In the order in which they came here, so that each follows what it needs. */
  pieceAfter(after: Positions, maxSize: number): Entry[] {
    const sequences = this.#heads.flatMap((head, source) =>
      head > seqOf(after, source) ? [this.#scanFrom(source, seqOf(after, source) + 1)] : [],
    );
    const piece: Entry[] = [];
    let size = 0;
    for (const { entry } of inOrder(sequences)) {
      if (size >= maxSize) break;
      piece.push(entry);
      size += entry.size;
    }
    return piece;
  }

  takePiece(piece: Entry[]): void {
    for (const entry of piece) if (!includes(this.#heads, entry)) this.append(entry);
  }

  commit(): void {
    this.#prune();
    this.#listener.commit();
  }

  #count(bytes: number): void {
    this.#totals.bytes += bytes;
    totals.put(this.#state, [], this.#totals);
  }

  #prune(): void {
    const safe = this.#listener.everybodyHas();
    for (const [source, head] of this.#heads.entries()) {
      const from = seqOf(this.#pruned, source) + 1;
      const last = Math.min(head, seqOf(safe, source));
      if (last < from) continue;
      let seq = from;
      let size = 0;
      for (const { entry } of this.#scanFrom(source, from)) {
        seq = entry.seq;
        size += entry.size;
        if (seq === last || size >= MAX_PRUNED_SIZE) break;
      }
      for (const index of range(seq - from + 1))
        this.#entries.delete(this.#state, [source, from + index]);
      this.#count(-size);
      this.#pruned = past(this.#pruned, { source, seq });
      marks.put(this.#state, ['pruned'], this.#pruned);
    }
  }

  #scanFrom(source: number, seq: number): Generator<Stored<Entry>, void> {
    const from = this.#entries.key([source, seq]);
    return this.#entries.scan(this.#state, startingAt(from, this.#entries.under(source)));
  }
}
