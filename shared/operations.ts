import type { JsonText } from './json.ts';

export type LockMode = 'exclusive' | 'shared';

export interface Acquire {
  type: 'lock.acquire';
  name: string;
  owner?: string;
  value?: JsonText;
  /** Without one, the acquire makes a lease of `ttlMs`. */
  lease?: string;
  ttlMs: number;
  mode: LockMode;
  capacity: number;
  permits: number;
  keepPlace: boolean;
}

export type LeaseOperation =
  | { type: 'lease.create'; ttlMs: number }
  | { type: 'lease.renew'; lease: string; ttlMs?: number }
  | { type: 'lease.revoke'; lease: string };

export type LockOperation =
  | Acquire
  | { type: 'lock.release'; name: string; lease: string; fence?: number }
  | { type: 'lock.undo'; name: string; key: string }
  | { type: 'lock.force'; name: string }
  | { type: 'lock.get'; name: string; after?: number }
  | { type: 'lock.list'; prefix: string; afterName?: string; limit: number };

export interface PassToken {
  type: 'token.pass';
  to?: number;
}

/** A request that has been validated and authorised, as the coordination lane takes it. */
export type Operation = LeaseOperation | LockOperation | PassToken;

/** The member of `Operation` with the given `type`. */
export type OperationOf<Type extends Operation['type']> = Extract<Operation, { type: Type }>;

/** The faults in force in a namespace. */
export interface Faults {
  crashed: number[];
  stalled: number[];
  partitions: number[][];
  loss: number;
  duplicate: number;
  delayMs: number;
}

export const NO_FAULTS: Faults = {
  crashed: [],
  stalled: [],
  partitions: [],
  loss: 0,
  duplicate: 0,
  delayMs: 0,
};

export function nodesNamedIn({ crashed, partitions, stalled }: Faults): number[] {
  return [...crashed, ...stalled, ...partitions.flat()];
}
