import type { Deadlines } from './deadlines.ts';
import type { Envelope, Host, PeerReply, Stub } from './host.ts';

/** Production allows 16. The rest is room for the Workers in front of the gateway. */
const MAX_DEPTH = 8;

/** The free plan allows 1,000 subrequests, and each incoming event renews them. */
const MAX_CALLS_PER_EVENT = 500;

const MAX_DEFERRED_CALLS = 512;

interface Connection {
  stub: Stub;
  depth: number;
}

interface OutgoingCall {
  peer: number;
  message: Omit<Envelope, 'depth'>;
  onEnd: (reply: PeerReply | undefined) => void;
}

/**
 * Keeps a node's calls inside production's limits, which no local runtime enforces.
 *
 * A stub is charged, for good, to the node's newest unfinished event at its first call. Nodes that
 * answered calls with calls on fresh stubs would go one deeper each time. So there is one stub a
 * peer, and a first call that would be too deep waits for the alarm, which starts a new chain.
 */
export class Stubs {
  readonly #host: Host;
  readonly #deadlines: Deadlines;
  readonly #connections = new Map<number, Connection>();
  readonly #openEventsByDepth = new Map<number, number>();
  /** A node may call its peers as it starts, before it knows how deep the event that woke it is. */
  #newestDepth = MAX_DEPTH;
  #callsSinceEvent = 0;
  #deferred: OutgoingCall[] = [];

  constructor(host: Host, deadlines: Deadlines) {
    this.#host = host;
    this.#deadlines = deadlines;
  }

  /** Notes an incoming event. Call the result once the event has been answered. */
  enter(depth: number): () => void {
    this.#newestDepth = depth;
    this.#callsSinceEvent = 0;
    this.#countOpenEvents(depth, 1);
    if (this.#deferred.length > 0) this.#sendDeferred(depth);
    return () => this.#countOpenEvents(depth, -1);
  }

  /** Calls `peer`. A failure is reported as an undefined reply, and never before this returns. */
  call(peer: number, message: OutgoingCall['message'], onEnd: OutgoingCall['onEnd']): void {
    this.#send({ peer, message, onEnd }, undefined);
  }

  /** Makes the next call to `peer` use a new stub. */
  discard(peer: number): void {
    this.#connections.delete(peer);
  }

  #send(call: OutgoingCall, eventDepth: number | undefined): void {
    const existing = this.#connections.get(call.peer);
    const depth = existing?.depth ?? (eventDepth ?? this.#deepestPossibleEvent()) + 1;
    if (depth > MAX_DEPTH || this.#callsSinceEvent >= MAX_CALLS_PER_EVENT) {
      this.#defer(call);
      return;
    }
    const connection = existing ?? { stub: this.#host.connect(call.peer), depth };
    this.#connections.set(call.peer, connection);
    this.#callsSinceEvent++;
    connection.stub.call({ ...call.message, depth }, (reply) => {
      if (reply === undefined && this.#connections.get(call.peer) === connection) {
        this.discard(call.peer);
        // The stub may have broken long ago, in a reset that the peer has come back from.
        if (existing !== undefined) return this.#send(call, undefined);
      }
      call.onEnd(reply);
    });
  }

  #defer(call: OutgoingCall): void {
    // Past the bound the call is lost, and its sender's timeout says so.
    if (this.#deferred.length < MAX_DEFERRED_CALLS) this.#deferred.push(call);
    this.#askForAlarm();
  }

  /** The alarm has no work of its own here: like any shallow event, it sends what was deferred. */
  #askForAlarm(): void {
    this.#deadlines.set('deferred calls', this.#host.now() + 1, () => {
      if (this.#deferred.length > 0) this.#askForAlarm();
    });
  }

  #sendDeferred(eventDepth: number): void {
    const calls = this.#deferred;
    this.#deferred = [];
    for (const call of calls) this.#send(call, eventDepth);
  }

  /** Once the newest event has finished, an older one that is still open takes its place. */
  #deepestPossibleEvent(): number {
    return Math.max(this.#newestDepth, ...this.#openEventsByDepth.keys());
  }

  #countOpenEvents(depth: number, change: number): void {
    const count = (this.#openEventsByDepth.get(depth) ?? 0) + change;
    if (count === 0) this.#openEventsByDepth.delete(depth);
    else this.#openEventsByDepth.set(depth, count);
  }
}
