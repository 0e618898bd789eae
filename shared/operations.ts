import type { Epoch, Positions } from './channels.ts';
import type { EngineOperation, NodeOperation } from './engines.ts';
import type { GroupOperation, GroupReport, MemberOperation } from './groups.ts';
import type { JsonText } from './json.ts';
import type { RingOperation } from './rings.ts';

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
  | { type: 'lease.renew'; lease: string; ttlMs?: number; endless?: true }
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

/** Holds while this fence holds this lock. */
export interface Guard {
  lock: string;
  fence: number;
}

export type Condition =
  { key: string; revision: number } | { key: string; value: JsonText } | Guard;

/** A key that outlasts its lease: for good, or by this many milliseconds. */
export type AfterLease = 'keep' | number;

export type Action =
  | { op: 'get' | 'delete'; key: string }
  | { op: 'put'; key: string; value: JsonText; lease?: string; afterLease?: AfterLease }
  | { op: 'increment'; key: string; by: number; lease?: string };

export type KeyOperation =
  | { type: 'kv.write'; action: Action; ifRevision?: number; guard?: Guard }
  | { type: 'kv.txn'; conditions: Condition[]; onSuccess: Action[]; onFailure: Action[] }
  | { type: 'kv.get'; key: string }
  | {
      type: 'kv.list';
      prefix: string;
      limit: number;
      skipsLeased?: boolean;
      from?: { revision: number; afterKey: string };
    }
  | { type: 'kv.watch'; prefix: string; after?: number; limit: number };

export type CoordinationOperation =
  | LeaseOperation
  | LockOperation
  | KeyOperation
  | GroupOperation
  | MemberOperation
  | GroupReport
  | RingOperation
  | NodeOperation
  | PassToken
  | { type: 'epoch.propose'; epoch: Epoch }
  | { type: 'floor'; raiseTo?: number };

export type DecisionOperation =
  | { type: 'decision.propose'; name: string; k: number; value: JsonText }
  | { type: 'decision.get'; name: string; k: number };

export type BlobOperation =
  { type: 'blob.put'; hash: string; base64: string } | { type: 'blob.get'; hash: string };

/** For an export. The lane and the k say where the page starts. */
export type Listing =
  | { type: 'decision.list'; after?: { k: number; name: string } }
  | { type: 'journal.list'; lane: number; afterName: string };

export interface Checkpoint {
  position: number;
  data: JsonText;
}

export type JournalOperation =
  | { type: 'journal.open'; name: string }
  | { type: 'journal.restore'; name: string; epoch: number; checkpoint?: Checkpoint }
  | {
      type: 'journal.append';
      name: string;
      epoch: number;
      records: JsonText[];
      checkpoint?: Checkpoint;
    }
  | { type: 'journal.read'; name: string; after?: number; limit: number };

export interface Member {
  id: string;
  data: JsonText;
}

export type ChannelOperation =
  | { type: 'channel.publish'; name: string; data: JsonText; after?: Positions }
  | { type: 'channel.read'; name: string; after?: Positions; limit: number }
  | { type: 'presence.list'; name: string }
  | { type: 'presence.count'; names?: string[]; prefix?: string; withMembers: boolean }
  /** Finds a node for a new socket, and readies it for the socket's first topic if it has one. */
  | { type: 'socket.seat'; name?: string; after?: Positions };

/** One of the `channels` that `presence.count` answers with. */
export interface Occupied {
  name: string;
  subscribers: number;
  members?: number;
}

/** The answer to `socket.seat`. */
export interface Seat {
  node: number;
  /** Where the first topic's delivery starts. */
  after?: Positions;
}

/** Any node serves these, where a coordination operation needs the token holder. */
export type RoamingOperation =
  | EngineOperation
  | ChannelOperation
  | DecisionOperation
  | JournalOperation
  | BlobOperation
  | MemberOperation
  | Listing;

/** A request that has been validated and authorised. */
export type Operation = CoordinationOperation | RoamingOperation | { type: 'namespace.delete' };

export function isRoaming(operation: Operation): operation is RoamingOperation {
  if (/^group\.(?:beat|join|leave)$/.test(operation.type)) return true;
  return /^(?:channel|presence|socket|decision|journal|blob|engine)\./.test(operation.type);
}

const URGENT = new Set([
  'lease.renew',
  'lease.revoke',
  'lock.release',
  'lock.undo',
  'lock.force',
  'ring.pass',
  'ring.leave',
  'group.leave',
  'group.report',
  'engine.renew',
  'engine.release',
  'engine.undo',
  'engine.force',
  'node.renew',
  'epoch.propose',
]);

/** Whether an operation keeps or frees what a client holds. Overload turns these away last. */
export function isUrgent(operation: Operation): boolean {
  if (operation.type === 'kv.write') return operation.action.op === 'delete';
  return URGENT.has(operation.type);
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
  /** If given, only calls to and from these nodes are delayed. */
  slow?: number[];
}

export const NO_FAULTS: Faults = {
  crashed: [],
  stalled: [],
  partitions: [],
  loss: 0,
  duplicate: 0,
  delayMs: 0,
};

export function nodesNamedIn({ crashed, partitions, slow = [], stalled }: Faults): number[] {
  return [...crashed, ...stalled, ...slow, ...partitions.flat()];
}

export function delayBetween({ delayMs, slow }: Faults, a: number, b: number): number {
  return slow === undefined || slow.includes(a) || slow.includes(b) ? delayMs : 0;
}
