import type { NodeOperation, Undoing } from '../../shared/engines.ts';
import type { LaneParts } from '../lane/lane.ts';
import type { Claim, Claims } from './claims.ts';
import type { NodeAnswer } from './log.ts';
import type { Vault } from './vault.ts';

/** Decides which of this node's claims are granted. Leases, waits and repeats are not its concern. */
export interface Engine {
  readonly grants: Grants;
  /** Moves a lock on as far as it can go. It is called whenever its claims change, and at other times. */
  review(name: string): void;
  /** Whether it is known, with no call, that others are in this claim's way. */
  isBlocked(claim: Claim): boolean;
  /** Called before the review that follows a claim's end. */
  onEnded?(claim: Claim): void;
}

/** The grants on all nodes. Each call makes one try, and may say that it was not enough. */
export interface Grants {
  look(query: Query, onDone: (locks: LockReport[], isComplete: boolean) => void): void;
  /** Null if the lease has ended, and undefined if that is not known. */
  confirm(
    lease: string,
    renewal: Renewal | undefined,
    onDone: (grant: Grant | null | undefined) => void,
  ): void;
  end(name: string, targets: Target[], onDone: (isEnded: boolean) => void): void;
  /** Sees to it that an undone acquire is not granted at the `untold` nodes either. */
  bar(undoing: Undoing, untold: number[], onDone: (isBarred: boolean) => void): void;
}

export type Query = { name: string } | { prefix: string; afterName?: string; limit: number };

/** Without `ttlMs`, it is for as long as the last. */
export interface Renewal {
  ttlMs?: number;
}

export interface Grant extends Pick<
  Claim,
  'name' | 'lease' | 'request' | 'owner' | 'value' | 'ttlMs' | 'capacity' | 'permits'
> {
  fence: number;
  /** Absent if it never expires. */
  remainingMs?: number;
  isValueOmitted?: true;
}

/** With a fence, every grant up to it is known to be over. */
export interface Target {
  lease: string;
  fence?: number;
}

export interface LockReport {
  name: string;
  holders: Grant[];
  /** The first few. */
  waiters: Pick<Claim, 'owner' | 'askedAtMs'>[];
  waiterCount: number;
}

/** Undefined if the lane did not answer. */
export type AskLog = (
  operation: NodeOperation,
  onDone: (answer: NodeAnswer | undefined) => void,
) => void;

export interface EngineParts extends Pick<
  LaneParts,
  'host' | 'roster' | 'reachability' | 'activity' | 'deadlines'
> {
  vault: Vault;
  claims: Claims;
  askLog: AskLog;
}
