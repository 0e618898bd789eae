import type { Method } from '../runtime/network.ts';
import type { Entry } from '../state/entry.ts';
import type { Accept, Promised } from './acceptor.ts';

export const PREPARE: Method<{ ballot: number }, Promised | undefined> = { name: 'paxos.prepare' };

/** It also tells that the slot before is chosen. */
export const ACCEPT: Method<Accept, boolean> = { name: 'paxos.accept' };

/** Asks whether a ballot still stands. Reads wait for this, and it writes nothing. */
export const CONFIRM: Method<{ ballot: number }, boolean> = { name: 'paxos.confirm' };

export interface Heartbeat {
  /** The sender's count, and how far it has applied. */
  ballot: number;
  applied: number;
  /** How much longer the namespace counts as active. */
  activeForMs: number;
  /** The levels of its own clusters that the receiver passes this on to. */
  levels: number;
  /** The entry of slot `applied`, in a lane that spreads each decision at once. */
  entry?: Entry;
}

export const HEARTBEAT: Method<Heartbeat, null> = { name: 'paxos.heartbeat' };

/** Asks for a heartbeat after every decision. It says how far the sender has applied. */
export const FOLLOW_CLOSELY: Method<number, null> = { name: 'paxos.follow' };

/** How far a snapshot has come: its keys up to `lastKey` are as they were at `slot`. */
export interface SnapshotProgress {
  slot: number;
  lastKey: string;
}

export interface Fetch {
  applied: number;
  snapshot: SnapshotProgress | undefined;
}

export interface SnapshotPiece {
  type: 'snapshot';
  /** The transfer starts, or starts again, with this piece. */
  isFirst: boolean;
  /** The log since the previous piece, which brings the keys sent so far up to date. */
  entries: Entry[];
  rows: Entry;
  progress: SnapshotProgress;
  isLast: boolean;
}

export type Piece = { type: 'entries'; entries: Entry[]; hasMore: boolean } | SnapshotPiece;

export const FETCH: Method<Fetch, Piece> = { name: 'paxos.fetch', isSlow: true };
