import { problem, type Answer } from '../../shared/answer.ts';
import type { Faults } from '../../shared/operations.ts';
import type {
  Cancel,
  Host,
  NodeEvent,
  PeerReply,
  Socket,
  Sql,
  SqlValue,
  Stub,
} from '../runtime/host.ts';
import { isTreeCall } from '../runtime/network.ts';
import { stubOf, type Address, type Env } from './env.ts';
import type { FaultInjector } from './faults.ts';
import { injectFaults } from './inject-faults.ts';
import { logEvent } from './log.ts';
import type { SocketRack } from './socket-rack.ts';
import { Timers } from './timers.ts';
import { Wakefulness } from './wakefulness.ts';

export interface ObjectHostParts {
  ctx: DurableObjectState;
  env: Env;
  address: Address;
  faults: FaultInjector;
  rack: SocketRack;
  /** The one way into protocol code. */
  enter: (input: () => void) => void;
}

/** The `Host` of a Durable Object. The platform's output gate holds messages for earlier writes. */
export class ObjectHost implements Host {
  readonly sql: Sql;
  readonly wakefulness = new Wakefulness();
  readonly #parts: ObjectHostParts;
  readonly #timers: Timers;
  readonly #counters = {
    visits: 0,
    frames: 0,
    alarms: 0,
    peer_calls: 0,
    tree_calls: 0,
    rows_written: 0,
    flushes: 0,
    slots_applied: 0,
    terms: 0,
    snapshots_installed: 0,
    machine_errors: 0,
  };
  #hasWrittenInTurn = false;

  constructor(parts: ObjectHostParts) {
    const { storage } = parts.ctx;
    this.#parts = parts;
    this.#timers = new Timers(parts.enter, this.wakefulness);
    this.sql = {
      run: (query, ...parameters) => {
        this.#countWrite(storage.sql.exec(query, ...parameters).rowsWritten);
      },
      all: <Row>(query: string, ...parameters: SqlValue[]) =>
        storage.sql.exec(query, ...parameters).toArray() as Row[],
      transaction: (run) => storage.transactionSync(run),
    };
  }

  now(): number {
    return Date.now();
  }

  after(delayMs: number, run: () => void): Cancel {
    return this.#timers.after(delayMs, run);
  }

  soon(run: () => void): void {
    queueMicrotask(() => this.#parts.enter(run));
  }

  uniqueId(): string {
    return crypto.randomUUID();
  }

  setAlarm(atMs: number | undefined): void {
    const { storage } = this.#parts.ctx;
    this.#countWrite(1);
    // Like any write, this resets the object if it fails.
    void (atMs === undefined ? storage.deleteAlarm() : storage.setAlarm(atMs));
  }

  connect(node: number): Stub {
    const { address, enter, env, faults } = this.#parts;
    const stub = stubOf(env, { namespace: address.namespace, node });
    return {
      call: (envelope, onEnd) => {
        this.#counters.peer_calls++;
        if (isTreeCall(envelope)) this.#counters.tree_calls++;
        let hasEnded = false;
        faults.transmit(node, (isReplyLost) => {
          const end = (reply: PeerReply | undefined): void => {
            if (hasEnded || isReplyLost()) return;
            hasEnded = true;
            enter(() => onEnd(reply));
          };
          // A failed call is sent again at once, which an overloaded object must be spared.
          const fail = (error: { overloaded?: boolean }): void =>
            end(error.overloaded ? { isUnderstood: false } : undefined);
          stub.receive(envelope).then(end, fail);
        });
      },
    };
  }

  sockets(): { socket: Socket; state: string }[] {
    return this.#parts.rack.restore();
  }

  injectFaults(faults: Faults | undefined, onAnswer: (answer: Answer) => void): void {
    const { address, enter, env } = this.#parts;
    void injectFaults(env, address.namespace, faults)
      .catch(() => problem('internal_error', 'A node could not be told of the faults.'))
      .then((answer) => enter(() => onAnswer(answer)));
  }

  restart(): void {
    const { ctx } = this.#parts;
    void ctx.storage.sync().then(() => ctx.abort('Restart after a deletion'));
  }

  report(event: NodeEvent): void {
    if (event.type === 'applied') this.#counters.slots_applied++;
    if (event.type === 'term-began') this.#counters.terms++;
    if (event.type === 'snapshot-installed') this.#counters.snapshots_installed++;
    if (event.type === 'machine-error') this.#counters.machine_errors++;
    if (event.type !== 'applied' && event.type !== 'checkpoint')
      logEvent(this.#parts.address, event);
  }

  counters(): Record<string, number> {
    return { ...this.#counters, awake_ms: this.wakefulness.totalMs };
  }

  count(event: 'alarms' | 'visits' | 'frames'): void {
    this.#counters[event]++;
  }

  /** Writes with no await between them are flushed together, so this is an upper bound. */
  #countWrite(rows: number): void {
    this.#counters.rows_written += rows;
    if (this.#hasWrittenInTurn) return;
    this.#hasWrittenInTurn = true;
    this.#counters.flushes++;
    queueMicrotask(() => (this.#hasWrittenInTurn = false));
  }
}
