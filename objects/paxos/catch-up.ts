import type { Clock } from '../runtime/host.ts';
import type { Network } from '../runtime/network.ts';
import type { Tuning } from '../runtime/tuning.ts';
import type { Entry } from '../state/entry.ts';
import type { Acceptor } from './acceptor.ts';
import type { Log } from './log.ts';
import { FETCH, type Fetch, type Piece } from './messages.ts';
import type { SnapshotPiece, SnapshotProgress } from './messages.ts';
import { readPiece, writePiece } from './snapshot.ts';

/** Nodes may share a thread, which a long transfer would otherwise keep from their clients. */
const PAUSE_MS = 5;

export interface CatchUpParts {
  clock: Clock;
  network: Network;
  acceptor: Acceptor;
  log: Log;
  tuning: Tuning;
}

interface Waiter {
  slot: number;
  source: number;
  onDone: () => void;
}

/**
 * Repairs holes. A node that hears of slots it lacks fetches them from whoever told it, in bounded
 * pieces: entries while the other's log reaches back far enough, and otherwise a snapshot.
 */
export class CatchUp {
  readonly #parts: CatchUpParts;
  #waiters: Waiter[] = [];
  #inFlight: Fetch | undefined;
  #snapshot: SnapshotProgress | undefined;

  constructor(parts: CatchUpParts) {
    this.#parts = parts;
    parts.network.serve(FETCH, (request, respond) => respond(this.#pieceFor(request)));
  }

  /**
   * Fetches up to `slot`, which `source` has applied. `onDone` runs when that is done, has failed
   * or will take long, since a peer may be waiting on it.
   */
  reach(slot: number, source: number, onDone: () => void): void {
    if (this.#parts.log.applied >= slot) return onDone();
    this.#waiters.push({ slot, source, onDone });
    if (this.#inFlight === undefined) this.#fetch(source);
  }

  #pieceFor({ applied, snapshot }: Fetch): Piece {
    const { log, tuning } = this.#parts;
    if (!log.reachesBackTo(applied)) return readPiece(log, snapshot, tuning.pieceSize);
    const entries = log.entriesAfter(applied, tuning.pieceSize);
    return { type: 'entries', entries, hasMore: applied + entries.length < log.applied };
  }

  #fetch(source: number): void {
    const request = { applied: this.#parts.log.applied, snapshot: this.#snapshot };
    this.#inFlight = request;
    this.#parts.network.call(source, FETCH, request, {
      onReply: (piece) => this.#receive(source, request, piece),
      onMiss: () => {
        if (this.#inFlight !== request) return;
        this.#inFlight = undefined;
        this.#release(() => true);
      },
    });
  }

  /** A late piece is used too. On a slow link every piece is late. */
  #receive(source: number, request: Fetch, piece: Piece): void {
    const { log } = this.#parts;
    const hasMore =
      piece.type === 'entries'
        ? this.#takeEntries(request.applied, piece.entries) && piece.hasMore
        : this.#takeSnapshotPiece(request.snapshot, piece);
    if (this.#inFlight === request) this.#inFlight = undefined;

    const isPromising = piece.type === 'entries' ? piece.entries.length > 0 : piece.isLast;
    this.#release(({ slot }) => slot <= log.applied || !isPromising);
    if (this.#inFlight !== undefined) return;
    const next = this.#waiters.at(-1)?.source;
    if (hasMore) this.#parts.clock.after(PAUSE_MS, () => this.#inFlight ?? this.#fetch(source));
    else if (next !== undefined) this.#fetch(next);
  }

  /** Returns whether any entry was new. */
  #takeEntries(afterSlot: number, entries: Entry[]): boolean {
    const { acceptor, log } = this.#parts;
    const fresh = entries.slice(log.applied - afterSlot);
    if (fresh.length === 0) return false;
    for (const entry of fresh) acceptor.learn(entry);
    this.#abandonSnapshot();
    return true;
  }

  /** Returns whether to ask for the next piece. */
  #takeSnapshotPiece(askedFrom: SnapshotProgress | undefined, piece: SnapshotPiece): boolean {
    const { log } = this.#parts;
    if (askedFrom !== this.#snapshot) return false;
    if (piece.progress.slot <= log.applied) {
      this.#abandonSnapshot();
      return false;
    }
    writePiece(log.spareSpace(), piece);
    this.#snapshot = piece.isLast ? undefined : piece.progress;
    if (piece.isLast) log.installSnapshot(piece.progress.slot);
    return !piece.isLast;
  }

  #abandonSnapshot(): void {
    if (this.#snapshot === undefined) return;
    this.#snapshot = undefined;
    this.#parts.log.spareSpace().clear();
  }

  #release(isReleased: (waiter: Waiter) => boolean): void {
    const released = this.#waiters.filter(isReleased);
    this.#waiters = this.#waiters.filter((waiter) => !isReleased(waiter));
    for (const { onDone } of released) onDone();
  }
}
