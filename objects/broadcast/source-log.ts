import type { Positions } from '../../shared/channels.ts';
import type { Method } from '../runtime/network.ts';
import { range, type Roster } from '../runtime/roster.ts';
import type { Tuning } from '../runtime/tuning.ts';
import { Broadcast, type Addressed, type BroadcastParts, type Copy } from './broadcast.ts';
import type { Sized } from './outbox.ts';
import { covers, includes, seqOf, type Place } from './positions.ts';
import type { Repair, Replicated } from './repair.ts';
import { Withholding } from './withholding.ts';

/** Past this, entries that came early are dropped, and fetched later. */
const MAX_EARLY_SIZE = 8 * 1024 * 1024;

/** What an early entry waits for is usually on its way. After this long, it is fetched. */
const HOLE_PATIENCE_MS = 100;

export interface LogEntry extends Place, Sized {
  /** The vector clock of causal delivery: what a node must have before it takes this in. */
  needs?: Positions;
}

/** Where a node keeps all sources' entries. `Piece` is what one store sends to repair another. */
export interface LogStore<Entry, Piece> {
  heads(): Positions;
  append(entry: Entry): void;
  pieceAfter(heads: Positions, maxSize: number): Piece;
  takePiece(piece: Piece): void;
  /** Writes what has changed, and tells whoever waits for it. */
  commit(): void;
}

export interface SourceLogParts extends BroadcastParts {
  roster: Roster;
  repair: Repair;
  tuning: Tuning;
}

/**
 * Reliable broadcast: each node numbers its own entries, and every node takes in every source's in
 * order. The tree only makes that fast. The promise rests on storage, and on fetching from any peer
 * that is seen to have more. Nothing waits for an acknowledgement, and nothing heeds suspicion.
 */
export class SourceLog<Entry extends LogEntry, Piece> implements Replicated {
  readonly #parts: SourceLogParts;
  readonly #store: LogStore<Entry, Piece>;
  readonly #broadcast: Broadcast<Entry>;
  readonly #withholding: Withholding<Entry>;
  readonly #fetchMethod: Method<Positions, { piece: Piece; heads: Positions }>;
  /** By source, then by sequence number. */
  readonly #early: Map<number, Entry>[];
  #earlySize = 0;
  #unsent: Addressed<Entry>[] = [];
  #committedHeads: Positions;
  #isFetching = false;
  #isWatchingHole = false;
  #pullCount = 0;

  constructor(parts: SourceLogParts, name: string, store: LogStore<Entry, Piece>) {
    const { network, repair, roster, tuning } = parts;
    const limits = { packetSize: tuning.pieceSize, delayMs: 0 };
    this.#parts = parts;
    this.#store = store;
    this.#broadcast = new Broadcast(parts, name, limits, (copies, from) =>
      this.#receive(copies, from),
    );
    this.#withholding = new Withholding(roster);
    this.#fetchMethod = { name: `${name}.fetch`, isSlow: true };
    this.#early = range(roster.size).map(() => new Map());
    this.#committedHeads = store.heads();
    network.serve(this.#fetchMethod, (heads, respond) => {
      respond({ piece: store.pieceAfter(heads, tuning.pieceSize), heads: store.heads() });
    });
    repair.add(name, this);
  }

  /** The place of this node's next entry. */
  nextPlace(): Place {
    const source = this.#parts.roster.self;
    return { source, seq: seqOf(this.#store.heads(), source) + 1 };
  }

  /** Adds an entry of this node's own. Nothing is stored or sent until `settle`. */
  originate(entry: Entry): void {
    this.#unsent.push(...this.#broadcast.address(entry));
    this.#store.append(entry);
  }

  /** Takes in the early entries whose turn has come, stores everything, and only then sends. */
  settle(): void {
    while (this.#earlySize > 0 && this.#takeEarly());
    this.#store.commit();
    if (!covers(this.#committedHeads, this.#store.heads())) this.#parts.repair.noteChange();
    this.#committedHeads = this.#store.heads();
    const unsent = this.#unsent.splice(0);
    this.#broadcast.send(this.#withholding.pass(unsent, (source) => this.#received(source)));
  }

  /** Asks for what this node lacks of `wanted`: its sources in turn, and every other time any peer. */
  pull(wanted: Positions): void {
    const { peers } = this.#parts.roster;
    const heads = this.#store.heads();
    const sources = peers.filter((peer) => seqOf(wanted, peer) > seqOf(heads, peer));
    const choices = this.#pullCount % 2 === 0 ? sources : peers;
    const peer = choices[(this.#pullCount++ >> 1) % choices.length];
    if (peer !== undefined) this.#fetch(peer);
  }

  digest(): Positions {
    return this.#store.heads();
  }

  owes(theirs: Positions): boolean {
    return !covers(theirs, this.#store.heads());
  }

  onDigest(theirs: Positions, peer: number): void {
    if (!covers(this.#store.heads(), theirs)) this.#fetch(peer);
  }

  #receive(copies: Copy<Entry>[], from: number): void {
    const heads = this.#store.heads();
    for (const { item, levels } of copies) {
      this.#unsent.push(...this.#broadcast.address(item, levels));
      const early = this.#early[item.source];
      if (early === undefined || includes(heads, item) || early.has(item.seq)) continue;
      if (this.#earlySize >= MAX_EARLY_SIZE) this.#dropEarly();
      early.set(item.seq, item);
      this.#earlySize += item.size;
    }
    this.settle();
    if (this.#earlySize > 0) this.#watchHole(from);
  }

  /** Returns whether any entry was taken in. */
  #takeEarly(): boolean {
    const sizeBefore = this.#earlySize;
    for (const [source, early] of this.#early.entries()) {
      for (;;) {
        const heads = this.#store.heads();
        const entry = early.get(seqOf(heads, source) + 1);
        if (entry === undefined || !covers(heads, entry.needs ?? [])) break;
        early.delete(entry.seq);
        this.#earlySize -= entry.size;
        this.#store.append(entry);
      }
    }
    return this.#earlySize < sizeBefore;
  }

  #dropEarly(isDropped: (entry: Entry) => boolean = () => true): void {
    for (const early of this.#early) {
      for (const entry of early.values().filter(isDropped)) {
        early.delete(entry.seq);
        this.#earlySize -= entry.size;
      }
    }
  }

  #received(source: number): number {
    let seq = seqOf(this.#store.heads(), source);
    while (this.#early[source]?.has(seq + 1)) seq++;
    return seq;
  }

  #watchHole(peer: number): void {
    if (this.#isWatchingHole) return;
    this.#isWatchingHole = true;
    this.#parts.clock.after(HOLE_PATIENCE_MS, () => {
      this.#isWatchingHole = false;
      if (this.#earlySize > 0) this.#fetch(peer);
    });
  }

  #fetch(peer: number): void {
    if (this.#isFetching) return;
    this.#isFetching = true;
    const askedFrom = this.#store.heads();
    this.#parts.network.call(peer, this.#fetchMethod, askedFrom, {
      onMiss: () => (this.#isFetching = false),
      onReply: ({ heads, piece }) => {
        this.#isFetching = false;
        this.#store.takePiece(piece);
        const reached = this.#store.heads();
        this.#dropEarly((entry) => includes(reached, entry));
        this.settle();
        if (!covers(askedFrom, reached) && !covers(reached, heads)) this.#fetch(peer);
      },
    });
  }
}
