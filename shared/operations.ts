import type { Positions } from './channels.ts';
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

export type CoordinationOperation = LeaseOperation | LockOperation | PassToken;

export interface Member {
  id: string;
  data: JsonText;
}

/** Any node serves these, where a coordination operation needs the token holder. */
export type ChannelOperation =
  | { type: 'channel.publish'; name: string; data: JsonText; after?: Positions }
  | { type: 'channel.read'; name: string; after?: Positions; limit: number }
  | { type: 'presence.list'; name: string }
  /** Finds a node for a new socket, and readies it for the socket's first channel if it has one. */
  | { type: 'socket.seat'; name?: string; after?: Positions };

/** The answer to `socket.seat`. */
export interface Seat {
  node: number;
  /** Where the first channel's delivery starts. */
  after?: Positions;
}

/** A request that has been validated and authorised. */
export type Operation = CoordinationOperation | ChannelOperation;

export function isForChannels(operation: Operation): operation is ChannelOperation {
  return /^(?:channel|presence|socket)\./.test(operation.type);
}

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
