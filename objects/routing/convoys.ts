import { isObserver, type Call } from '../lane/call.ts';
import type { Clock } from '../runtime/host.ts';
import { weightOf } from '../runtime/load.ts';
import type { Reply, Ticket, Transport } from './protocol.ts';

const MAX_RIDERS = 64;
const MAX_RIDER_WEIGHT = 4096;

/** A convoy that has not left by then has lost its driver. */
const STRANDED_MS = 100;

/** What one request of the gateway can do. The platform lets no other request use any of it. */
export interface RequestScope {
  clock: Clock;
  transport: Transport;
  /** Wraps `run` so that another request may call it, once. It then runs in this one. */
  lend<Value>(run: (value: Value) => void): (value: Value) => void;
  /** Keeps this request going, even if its client hangs up, until the result is called. */
  stayAlive(): () => void;
}

interface Rider {
  call: Call;
  onOutcome: (outcome: Reply | Ticket | undefined) => void;
}

interface Stop {
  lastCallAtMs: number;
  waiting?: { riders: Rider[]; sinceMs: number };
}

/**
 * Lets the requests that come to one isolate together share one call to the token holder. A call
 * costs more than the work that it asks for, and an object takes only about 1,000 a second.
 */
export class Convoys {
  readonly #busyMs: number;
  readonly #stops = new Map<string, Stop>();

  /** A call goes alone, and at once, unless it follows another within `busyMs`. */
  constructor(busyMs = 1) {
    this.#busyMs = busyMs;
  }

  /** Only a request's first attempt may ride, so this costs it at most one more subrequest. */
  transportFor(scope: RequestScope): Transport {
    let isFirst = true;
    return (node, request, onReply) => {
      const mayRide = isFirst && request.type === 'call' && isLight(request.call);
      isFirst = false;
      if (mayRide) this.#send(scope, node, request.call, onReply);
      else scope.transport(node, request, onReply);
    };
  }

  #send(scope: RequestScope, node: number, call: Call, onReply: Parameters<Transport>[2]): void {
    const nowMs = scope.clock.now();
    // Writes may create the namespace and reads may not, so they go apart.
    const key = `${node} ${call.isWrite}`;
    const stop = this.#stops.get(key) ?? { lastCallAtMs: -Infinity };
    const isBusy = Math.abs(nowMs - stop.lastCallAtMs) <= this.#busyMs;
    stop.lastCallAtMs = nowMs;
    this.#stops.set(key, stop);
    if (!isBusy && stop.waiting === undefined) {
      return scope.transport(node, { type: 'call', call }, onReply);
    }

    const onOutcome = scope.lend<Reply | Ticket | undefined>((outcome) => {
      if (typeof outcome !== 'string') return onReply(outcome);
      scope.transport(node, { type: 'collect', ticket: outcome }, onReply);
    });
    const { riders = [], sinceMs = -Infinity } = stop.waiting ?? {};
    riders.push({ call, onOutcome });
    if (Math.abs(nowMs - sinceMs) > STRANDED_MS) {
      stop.waiting = { riders, sinceMs: nowMs };
      const onArrived = scope.stayAlive();
      scope.clock.after(0, () => {
        if (stop.waiting?.riders === riders) stop.waiting = undefined;
        drive(scope.transport, node, riders.splice(0), onArrived);
      });
    }
    if (riders.length >= MAX_RIDERS) stop.waiting = undefined;
  }
}

function isLight(call: Call): boolean {
  return !isObserver(call) && weightOf(call.operation as object) <= MAX_RIDER_WEIGHT;
}

function drive(transport: Transport, node: number, riders: Rider[], onArrived: () => void): void {
  if (riders.length === 0) return onArrived();
  transport(node, { type: 'convoy', calls: riders.map(({ call }) => call) }, (reply) => {
    for (const [index, { onOutcome }] of riders.entries()) {
      onOutcome(reply?.type === 'convoy' ? reply.outcomes[index] : reply);
    }
    onArrived();
  });
}
