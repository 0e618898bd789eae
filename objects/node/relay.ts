import type { Reply, Request, Transport } from '../routing/protocol.ts';
import type { Host } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';

const FORWARD: Method<{ ticket: string; request: Request }, Reply | 'parked'> = {
  name: 'relay.forward',
  isSlow: true,
};
const SETTLE: Method<{ ticket: string; reply: Reply }, null> = { name: 'relay.settle' };

const SETTLE_TRIES = 20;
const SETTLE_RETRY_MS = 50;

export type Serve = (
  request: Request,
  respond: (reply: Reply) => void,
  onParked?: () => void,
) => void;

/**
 * Carries requests from the node that a client entered through to the other nodes. An object has
 * few connections, so a call between nodes is never left open while its request waits. The holder
 * says that the request is parked, and calls back with the result.
 */
export class Relay {
  readonly #host: Host;
  readonly #network: Network;
  readonly #self: number;
  readonly #serve: Serve;
  readonly #awaited = new Map<string, (reply: Reply) => void>();

  constructor(host: Host, network: Network, self: number, serve: Serve) {
    this.#host = host;
    this.#network = network;
    this.#self = self;
    this.#serve = serve;

    network.serve(FORWARD, ({ ticket, request }, respond, from) => {
      let isParked = false;
      serve(
        request,
        (reply) => (isParked ? this.#settle(from, ticket, reply, SETTLE_TRIES) : respond(reply)),
        () => {
          if (!isParked) respond('parked');
          isParked = true;
        },
      );
    });
    network.serve(SETTLE, ({ ticket, reply }, respond) => {
      respond(null);
      this.#awaited.get(ticket)?.(reply);
    });
  }

  /** A transport for one client request. `close` it once that has been answered. */
  open(): { transport: Transport; close: () => void } {
    const tickets: string[] = [];
    const transport: Transport = (node, request, onReply) => {
      if (node === this.#self) return this.#serve(request, onReply);
      const ticket = this.#host.uniqueId();
      tickets.push(ticket);
      this.#awaited.set(ticket, onReply);
      const forwarded: Request =
        request.type === 'call'
          ? { type: 'call', call: { ...request.call, isContested: true } }
          : request;
      this.#network.call(
        node,
        FORWARD,
        { ticket, request: forwarded },
        {
          onReply: (reply) => {
            if (reply !== 'parked') onReply(reply);
          },
          onMiss: () => onReply(undefined),
        },
      );
    };
    const close = (): void => {
      for (const ticket of tickets) this.#awaited.delete(ticket);
    };
    return { transport, close };
  }

  #settle(peer: number, ticket: string, reply: Reply, tries: number): void {
    const retry = (): void => this.#settle(peer, ticket, reply, tries - 1);
    const onMiss = (): void => {
      if (tries > 1) this.#host.after(SETTLE_RETRY_MS, retry);
    };
    this.#network.call(peer, SETTLE, { ticket, reply }, { onMiss });
  }
}
