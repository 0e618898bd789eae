import type { Answer } from '../../shared/answer.ts';
import type { Faults } from '../../shared/operations.ts';

/**
 * All that protocol code may ask of the outside world. The Durable Object implements it on
 * workerd, and the simulator on a virtual clock and network.
 *
 * Two rules bind every host. Nothing leaves a node, whether call or reply, until the writes made
 * before it are durable. And an exception that escapes to the host resets the node.
 */
export interface Host extends Clock {
  readonly sql: Sql;
  /** An id that cannot be guessed. */
  uniqueId(): string;
  /** Sets or clears the node's one alarm, which may come late or twice. */
  setAlarm(atMs: number | undefined): void;
  connect(node: number): Stub;
  /** The sockets that outlived hibernation, with what each last saved. A reset closes them all. */
  sockets(): { socket: Socket; state: string }[];
  /** Without `faults`, it answers with those in force. */
  injectFaults(faults: Faults | undefined, onAnswer: (answer: Answer) => void): void;
  /** Resets the node, once what it has written is durable. */
  restart(): void;
  report(event: NodeEvent): void;
  /** What the host has counted since the node last started, for metrics. */
  counters(): Record<string, number>;
}

export type Cancel = () => void;

export interface Clock {
  now(): number;
  /** A timer in memory. It is lost in a reset, and keeps the node awake. */
  after(delayMs: number, run: () => void): Cancel;
  /** Runs once the present event has been handled, so that all that it brought can go together. */
  soon(run: () => void): void;
}

export type SqlValue = string | number | null;

export interface Sql {
  run(query: string, ...parameters: SqlValue[]): void;
  all<Row>(query: string, ...parameters: SqlValue[]): Row[];
  transaction(run: () => void): void;
}

/** A connection to a peer. A call may never end, and one that fails breaks the stub for good. */
export interface Stub {
  call(envelope: Envelope, onEnd: (reply: PeerReply | undefined) => void): void;
}

/** A client's websocket. Using one that has closed does nothing. */
export interface Socket {
  send(text: string): void;
  save(state: string): void;
  close(code: number, reason: string): void;
}

/** What a node knows of its namespace. Every message carries it, which is how most nodes learn it. */
export interface Founding {
  /** How often the namespace has been deleted. */
  generation: number;
  /** Undefined until the node knows that this generation exists. */
  size: number | undefined;
  /** No earlier generation gave out a fence or a revision above this. */
  floor: number;
}

export interface Envelope {
  version: number;
  from: number;
  founding: Founding;
  /** How many invocations lead up to this one. */
  depth: number;
  method: string;
  body: unknown;
}

export type PeerReply =
  | { isUnderstood: true; founding: Founding; clockMs: number; body: unknown }
  | { isUnderstood: false; founding?: Founding };

/** What logs, metrics and the simulator's checks are made from. */
export type NodeEvent =
  | { type: 'term-began'; lane: number; count: number }
  | { type: 'term-ended'; lane: number; count: number; reason: string }
  | { type: 'applied'; lane: number; slot: number; entry: string }
  | { type: 'checkpoint' | 'snapshot-installed'; lane: number; slot: number }
  | { type: 'suspected' | 'trusted'; peer: number }
  | { type: 'wiped'; generation: number }
  | { type: 'machine-error'; error: unknown };
