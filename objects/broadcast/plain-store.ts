import type { Positions } from '../../shared/channels.ts';
import { range } from '../runtime/roster.ts';
import { startingAt } from '../state/keys.ts';
import type { Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import { includes, past, seqOf } from './positions.ts';
import type { LogEntry, LogStore } from './source-log.ts';

const MAX_PRUNED_AT_ONCE = 4096;

const marks = new Table<[kind: 'heads' | 'pruned'], Positions>('mark');

export interface PlainStoreListener<Entry> {
  onAppended(entry: Entry): void;
  /** How far every other node is known to have come. */
  everybodyHas(): Positions;
  commit(): void;
}

/** A log with no holes: an entry is kept until every node has it. */
export class PlainStore<Entry extends LogEntry> implements LogStore<Entry, Entry[]> {
  readonly #entries = new Table<[source: number, seq: number], Entry>('entry');
  readonly #state: Writer;
  readonly #listener: PlainStoreListener<Entry>;
  #heads: Positions;
  #pruned: Positions;

  constructor(state: Writer, listener: PlainStoreListener<Entry>) {
    this.#state = state;
    this.#listener = listener;
    this.#heads = marks.get(state, ['heads']) ?? [];
    this.#pruned = marks.get(state, ['pruned']) ?? [];
  }

  heads(): Positions {
    return this.#heads;
  }

  append(entry: Entry): void {
    this.#entries.put(this.#state, [entry.source, entry.seq], entry);
    this.#heads = past(this.#heads, entry);
    marks.put(this.#state, ['heads'], this.#heads);
    this.#listener.onAppended(entry);
  }

  pieceAfter(after: Positions, maxSize: number): Entry[] {
    const piece: Entry[] = [];
    let size = 0;
    for (const source of range(this.#heads.length)) {
      const from = this.#entries.key([source, seqOf(after, source) + 1]);
      for (const entry of this.#entries.scan(
        this.#state,
        startingAt(from, this.#entries.under(source)),
      )) {
        if (size >= maxSize) return piece;
        piece.push(entry);
        size += entry.size;
      }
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

  #prune(): void {
    const safe = this.#listener.everybodyHas();
    for (const [source, head] of this.#heads.entries()) {
      const from = seqOf(this.#pruned, source);
      const seq = Math.min(head, seqOf(safe, source), from + MAX_PRUNED_AT_ONCE);
      if (seq <= from) continue;
      for (const index of range(seq - from))
        this.#entries.delete(this.#state, [source, from + index + 1]);
      this.#pruned = past(this.#pruned, { source, seq });
      marks.put(this.#state, ['pruned'], this.#pruned);
    }
  }
}
