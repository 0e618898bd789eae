import type { Answer } from '../../shared/answer.ts';
import type { RoamingOperation, Operation } from '../../shared/operations.ts';
import type { QuorumView } from '../decisions/quorum-detector.ts';
import type { Call, Result } from '../lane/call.ts';

/** What the gateway asks of a node. A node that a client entered through asks the first four. */
export type Request =
  | { type: 'call'; call: Call; lane?: number }
  /** Check on the token holder, and take over if it is down and you are next. */
  | { type: 'locate'; lane?: number }
  | { type: 'status' }
  | { type: 'quorum' }
  /** Act as the gateway for this call, from where you stand in the network. */
  | { type: 'enter'; call: Call<Operation>; isRoaming?: true }
  /** Can you serve this, or would another node do better? */
  | { type: 'fitness'; operation: RoamingOperation }
  | { type: 'census'; withQuorum?: boolean }
  /** Several requests' calls. One that is parked gets a ticket, to collect its reply with. */
  | { type: 'convoy'; calls: Call[] }
  | { type: 'collect'; ticket: Ticket };

export type Ticket = string;

/** A request with what a node needs if the namespace is new to it. */
export interface Visit {
  version: number;
  request: Request;
  /** The size for a new namespace. It never changes an existing one. */
  configuredSize: number;
  mayCreate: boolean;
}

export interface NodeStatus {
  suspects: number[];
  socketCount: number;
  counters: Record<string, number>;
}

export interface Census {
  size: number;
  count: number;
  /** By node id. Undefined for a node that did not answer. */
  nodes: (NodeStatus | undefined)[];
  quorum?: QuorumView;
}

export type ReplyBody =
  | Result
  | { type: 'located' }
  | { type: 'fit' }
  | { type: 'quorum'; view: QuorumView }
  | { type: 'status'; status: NodeStatus }
  | { type: 'entered'; answer: Answer }
  | { type: 'census'; census: Census }
  | { type: 'convoy'; outcomes: (Reply | Ticket)[] };

/** Every reply tells what its node knows of the namespace's size and of the token. */
export type Reply = ReplyBody & { generation: number; size: number | undefined; count: number };

/** Reaches the nodes of one namespace. A failure is an undefined reply, and a stall is none. */
export type Transport = (
  node: number,
  request: Request,
  onReply: (reply: Reply | undefined) => void,
) => void;
