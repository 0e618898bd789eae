import { LIMITS } from '../../shared/limits.ts';
import { readSettings, type Settings } from '../../shared/settings.ts';

/** The settings, and sizes in characters. The simulator shrinks them to reach the edges. */
export interface Tuning extends Omit<Settings, 'nodes' | 'locations'> {
  /** `TESSERA_SECRET`, for the signatures that come on Pusher's sockets. */
  secret?: string;
  /** A batch takes no more work once its entry is this large. */
  batchSize: number;
  /** Decisions are spread ahead of the next heartbeat once this much is unspread. */
  spreadSize: number;
  /** A piece of a catch-up closes at this size. */
  pieceSize: number;
  /** A checkpoint comes after this much log, or this many slots. */
  checkpointSize: number;
  checkpointSlots: number;
  /** The log reaches back this many checkpoints. A node further behind needs a snapshot. */
  keptCheckpoints: number;
  /** How many fences an engine reserves at a time. */
  fenceBlockSize: number;
  leaderlessBacklogBytes: number;
}

export const TUNING: Tuning = {
  ...readSettings({}),
  batchSize: 128 * 1024,
  spreadSize: 128 * 1024,
  pieceSize: 512 * 1024,
  checkpointSize: 2 * 1024 * 1024,
  checkpointSlots: 1000,
  keptCheckpoints: 4,
  fenceBlockSize: 65_536,
  leaderlessBacklogBytes: LIMITS.leaderlessBacklogBytes,
};
