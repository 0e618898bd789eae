import { isUrgent, type Operation } from '../../shared/operations.ts';
import { Outbox } from '../broadcast/outbox.ts';
import type { Reply, Request, Transport } from '../routing/protocol.ts';
import type { Host } from '../runtime/host.ts';
import { SHORT_BACKLOG } from '../runtime/load.ts';
import type { Method, Network } from '../runtime/network.ts';
import { serveTogether, sizeOf } from './together.ts';

interface Forwarded {
  ticket: string;
  request: Request;
  size: number;
}

interface Settled {
  ticket: string;
  reply: Reply;
  size: number;
  triesLeft: number;
}

interface Outcomes {
  replies: (Reply | 'parked')[];
  /** A copy of what is about to be settled, so that a release and the grant that it makes arrive together. */
  settled: Settled[];
}

/** Answered once each request has its reply or is parked. */
const FORWARD: Method<Forwarded[], Outcomes> = { name: 'relay.forward', isSlow: true };
const SETTLE: Method<Settled[], null> = { name: 'relay.settle' };

const LIMITS = { packetSize: 512 * 1024, delayMs: 0, queueSize: 16 * 1024 * 1024 };
const MAX_COPIED_SIZE = 16 * 1024;
const ITEM_SIZE = 256;

/** In place of a lane: the way round a backlog, for urgent calls. */
const EXPRESS = -1;

const SETTLE_TRIES = 20;
const SETTLE_RETRY_MS = 50;

export type Serve = (
  request: Request,
  respond: (reply: Reply) => void,
  onParked?: () => void,
) => void;

/**
 * Carries requests from the node that a client entered through to the other nodes, many to a call.
 * An object has few connections, so a call between nodes is never left open while a request waits.
 * The holder says that the request is parked, and calls back with the result.
 */
export class Relay {
  readonly #host: Host;
  readonly #network: Network;
  readonly #self: number;
  readonly #serve: Serve;
  readonly #awaited = new Map<string, (reply: Reply | undefined) => void>();
  /** By lane and peer, so that a lane that is stuck holds up no other. */
  readonly #forwarding = new Map<number, Map<number, Outbox<Forwarded>>>();
  readonly #settling = new Map<number, Outbox<Settled>>();

  constructor(host: Host, network: Network, self: number, serve: Serve) {
    this.#host = host;
    this.#network = network;
    this.#self = self;
    this.#serve = serve;
    network.serve(FORWARD, (packet, respond, from) => this.#serveAll(packet, respond, from));
    network.serve(SETTLE, (packet, respond) => {
      respond(null);
      this.#settle(packet);
    });
  }

  /** A transport for one client request. `close` it once that has been answered. */
  open(lane: number): { transport: Transport; close: () => void } {
    const tickets: string[] = [];
    const transport: Transport = (node, unplaced, onReply) => {
      const request = { ...unplaced, lane };
      if (node === this.#self) return this.#serve(request, onReply);
      const ticket = this.#host.uniqueId();
      tickets.push(ticket);
      this.#awaited.set(ticket, onReply);
      if (request.type !== 'call')
        return this.#forward(node, [{ ticket, request, size: 0 }], () => {});

      // Between nodes a call can be duplicated.
      const call = { ...request.call, isContested: true };
      const size = ITEM_SIZE + JSON.stringify(call.operation).length;
      const usual = this.#forwardingTo(node, lane);
      const isExpress = usual.length > SHORT_BACKLOG && isUrgent(call.operation as Operation);
      const outbox = isExpress ? this.#forwardingTo(node, EXPRESS) : usual;
      const isQueued = outbox.add([{ ticket, request: { ...request, call }, size }]);
      if (!isQueued) this.#host.after(1, () => this.#awaited.get(ticket)?.(undefined));
    };
    const close = (): void => {
      for (const ticket of tickets) this.#awaited.delete(ticket);
    };
    return { transport, close };
  }

  /** The calls for a lane that have yet to be sent on. */
  backlogOf(lane: number): number {
    let count = 0;
    for (const { length } of this.#forwarding.get(lane)?.values() ?? []) count += length;
    return count;
  }

  #forward(peer: number, packet: Forwarded[], onEnd: () => void): void {
    const hear = ({ replies = [], settled = [] }: Partial<Outcomes> = {}): void => {
      for (const [index, { ticket }] of packet.entries()) {
        const reply = replies[index];
        if (reply !== 'parked') this.#awaited.get(ticket)?.(reply);
      }
      this.#settle(settled);
      onEnd();
    };
    this.#network.call(peer, FORWARD, packet, { onReply: hear, onMiss: hear });
  }

  /** A reply that has come once already finds its ticket closed, or is one that its call has seen. */
  #settle(packet: Settled[]): void {
    for (const { reply, ticket } of packet) this.#awaited.get(ticket)?.(reply);
  }

  #serveAll(packet: Forwarded[], respond: (outcomes: Outcomes) => void, from: number): void {
    const settling = this.#settlingAt(from);
    serveTogether(packet, {
      serve: ({ request }, onReply, onParked) => this.#serve(request, onReply, onParked),
      postpone: ({ ticket }) => ({
        standIn: 'parked' as const,
        deliver: (reply) =>
          settling.add([{ ticket, reply, size: sizeOf(reply), triesLeft: SETTLE_TRIES }]),
      }),
      onDone: (replies) =>
        this.#host.soon(() => respond({ replies, settled: settling.peek(MAX_COPIED_SIZE) })),
    });
  }

  #forwardingTo(peer: number, lane: number): Outbox<Forwarded> {
    const byPeer = this.#forwarding.get(lane) ?? new Map<number, Outbox<Forwarded>>();
    const outbox =
      byPeer.get(peer) ??
      new Outbox<Forwarded>(this.#host, LIMITS, (packet, onEnd) =>
        this.#forward(peer, packet, onEnd),
      );
    this.#forwarding.set(lane, byPeer.set(peer, outbox));
    return outbox;
  }

  #settlingAt(peer: number): Outbox<Settled> {
    const outbox: Outbox<Settled> =
      this.#settling.get(peer) ??
      new Outbox(this.#host, LIMITS, (packet, onEnd) => {
        const onMiss = (): void => {
          const again = packet.filter((settled) => --settled.triesLeft > 0);
          this.#host.after(SETTLE_RETRY_MS, () => outbox.add(again));
          onEnd();
        };
        this.#network.call(peer, SETTLE, packet, { onReply: onEnd, onMiss });
      });
    this.#settling.set(peer, outbox);
    return outbox;
  }
}
