import type { Envelope, Founding, Host, PeerReply } from './host.ts';
import type { Handler, Method, Network, Outcomes } from './network.ts';
import type { Stubs } from './stubs.ts';
import { AdaptiveTimeout, afterPatiently } from './timeout.ts';

/**
 * The version of messages between nodes, and from the gateway. Old and new code talk for minutes
 * during a deploy, so a version must be understood one release before it is sent, and one after.
 * Optional fields and new methods need no new version: an unknown method counts as a lost call.
 */
export const WIRE_VERSION = 1;
const UNDERSTOOD_VERSIONS = [1];

export function isUnderstood(version: number): boolean {
  return UNDERSTOOD_VERSIONS.includes(version);
}

const TIMEOUT_FLOOR_MS = 120;
const SLOW_METHOD_FACTOR = 4;
const MEASUREMENT_LIFE_MS = 1500;

/** A call to a stalled peer never ends, so after this many misses in a row calls are rationed. */
const MISSES_BEFORE_RATIONING = 8;
const RATION_INTERVAL_MS = 250;
const MISSES_PER_STUB = 32;

/** At one moment, a peer's clock was ahead of ours by somewhere between these two. */
export interface ClockReading {
  atMs: number;
  leastAheadMs: number;
  mostAheadMs: number;
}

interface Link {
  timeout: AdaptiveTimeout;
  missesInARow: number;
  lastCalledAtMs: number;
  clock?: ClockReading;
}

export interface FoundingKeeper {
  readonly self: number;
  readonly founding: Founding;
  /** Takes in what a peer knows. Returns false if the two are of different generations. */
  meet(theirs: Founding): boolean;
}

/** Calls to and from the other nodes of the namespace, with timeouts. */
export class Peers implements Network {
  /** Gets the chance to serve a method that nobody serves yet. */
  beforeUnknownMethod: ((name: string) => void) | undefined;
  readonly #host: Host;
  readonly #stubs: Stubs;
  readonly #identity: FoundingKeeper;
  readonly #links = new Map<number, Link>();
  readonly #handlers = new Map<string, Handler<unknown, unknown>>();
  /** Stands in for a peer that has not answered yet. */
  readonly #anyPeerTimeout = new AdaptiveTimeout(TIMEOUT_FLOOR_MS);

  constructor(host: Host, stubs: Stubs, identity: FoundingKeeper) {
    this.#host = host;
    this.#stubs = stubs;
    this.#identity = identity;
  }

  timeoutMs(peer: number): number {
    const { clock, timeout } = this.#link(peer);
    if (clock === undefined || !timeout.isMeasured) return this.#anyPeerTimeout.ms;
    // A peer that slowed down and then died would otherwise keep its long timeout for good.
    const isStale = this.#host.now() - clock.atMs > MEASUREMENT_LIFE_MS;
    return isStale ? Math.min(timeout.ms, this.#anyPeerTimeout.ms) : timeout.ms;
  }

  /** Whether `peer` missed a call and has not been heard from since. */
  isSilent(peer: number): boolean {
    return this.#link(peer).missesInARow > 0;
  }

  clockOf(peer: number): ClockReading | undefined {
    return this.#link(peer).clock;
  }

  call<Request, Reply>(
    peer: number,
    method: Method<Request, Reply>,
    body: Request,
    { onReply, onMiss }: Outcomes<Reply> = {},
  ): void {
    const link = this.#link(peer);
    const sentAtMs = this.#host.now();
    if (isRationed(link, sentAtMs)) {
      if (onMiss !== undefined) this.#host.after(1, onMiss);
      return;
    }
    link.lastCalledAtMs = sentAtMs;

    let isMissed = false;
    const miss = (): void => {
      if (isMissed) return;
      isMissed = true;
      if (++link.missesInARow % MISSES_PER_STUB === 0) this.#stubs.discard(peer);
      onMiss?.();
    };
    const timeoutMs = this.timeoutMs(peer) * (method.isSlow ? SLOW_METHOD_FACTOR : 1);
    const cancelTimeout = afterPatiently(this.#host, timeoutMs, miss);

    const { self: from, founding } = this.#identity;
    const message = { version: WIRE_VERSION, from, founding, method: method.name, body };
    this.#stubs.call(peer, message, (reply) => {
      cancelTimeout();
      const isOurs = reply?.founding !== undefined && this.#identity.meet(reply.founding);
      if (!isOurs || !reply.isUnderstood) return miss();
      const atMs = this.#host.now();
      link.missesInARow = 0;
      link.clock = {
        atMs,
        leastAheadMs: reply.clockMs - atMs,
        mostAheadMs: reply.clockMs - sentAtMs,
      };
      if (!method.isSlow) {
        link.timeout.measure(sentAtMs, atMs);
        this.#anyPeerTimeout.measure(sentAtMs, atMs);
      }

      onReply?.(reply.body as Reply);
    });
  }

  serve<Request, Reply>(method: Method<Request, Reply>, handler: Handler<Request, Reply>): void {
    this.#handlers.set(method.name, handler as Handler<unknown, unknown>);
  }

  receive(envelope: Envelope, respond: (reply: PeerReply) => void): void {
    if (!isUnderstood(envelope.version)) return respond({ isUnderstood: false });
    if (!this.#identity.meet(envelope.founding)) {
      return respond({ isUnderstood: false, founding: this.#identity.founding });
    }
    if (!this.#handlers.has(envelope.method)) this.beforeUnknownMethod?.(envelope.method);
    const handler = this.#handlers.get(envelope.method);
    if (handler === undefined) return respond({ isUnderstood: false });

    this.#link(envelope.from).missesInARow = 0;
    const reply = (body: unknown): void => {
      const { founding } = this.#identity;
      respond({ isUnderstood: true, founding, clockMs: this.#host.now(), body });
    };
    handler(envelope.body, reply, envelope.from);
  }

  #link(peer: number): Link {
    let link = this.#links.get(peer);
    if (link === undefined) {
      link = { timeout: new AdaptiveTimeout(TIMEOUT_FLOOR_MS), missesInARow: 0, lastCalledAtMs: 0 };
      this.#links.set(peer, link);
    }
    return link;
  }
}

function isRationed(link: Link, nowMs: number): boolean {
  const isTooSoon = Math.abs(nowMs - link.lastCalledAtMs) < RATION_INTERVAL_MS;
  return link.missesInARow >= MISSES_BEFORE_RATIONING && isTooSoon;
}
