import type { Reply, Ticket } from '../routing/protocol.ts';
import type { Host } from '../runtime/host.ts';

/** The gateway comes for a reply at once, unless its request has gone. */
const KEPT_MS = 2000;

type Respond = (reply: Reply) => void;

/** Keeps the replies that could not go back with their convoy, until each is collected. */
export class Cloakroom {
  readonly #host: Pick<Host, 'after' | 'uniqueId'>;
  readonly #hooks = new Map<Ticket, { reply?: Reply; respond?: Respond }>();

  constructor(host: Pick<Host, 'after' | 'uniqueId'>) {
    this.#host = host;
  }

  reserve(): { standIn: Ticket; deliver: Respond } {
    const ticket = this.#host.uniqueId();
    const hook: { reply?: Reply; respond?: Respond } = {};
    this.#hooks.set(ticket, hook);
    const deliver: Respond = (reply) => {
      if (hook.respond !== undefined) return hook.respond(reply);
      hook.reply = reply;
      this.#host.after(KEPT_MS, () => this.#hooks.delete(ticket));
    };
    return { standIn: ticket, deliver };
  }

  /** Returns false for a ticket that is not known, as after a reset. */
  collect(ticket: Ticket, respond: Respond): boolean {
    const hook = this.#hooks.get(ticket);
    if (hook === undefined) return false;
    this.#hooks.delete(ticket);
    if (hook.reply === undefined) hook.respond = respond;
    else respond(hook.reply);
    return true;
  }
}
