import type { Method, Network, Reachability } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';

const END: Method<number, null> = { name: 'group.end' };

/** Long before this many more have ended, the log has told every node that can be reached. */
const MAX_REMEMBERED = 10_000;

export interface EndingsParts {
  network: Network;
  roster: Roster;
  reachability: Reachability;
}

/** Incarnations that have ended. A replica can be a second behind, and would go on acknowledging them. */
export class Endings {
  readonly #parts: EndingsParts;
  readonly #ended = new Set<number>();

  constructor(parts: EndingsParts) {
    this.#parts = parts;
    parts.network.serve(END, (incarnation, respond) => {
      this.#add(incarnation);
      respond(null);
    });
  }

  has(incarnation: number): boolean {
    return this.#ended.has(incarnation);
  }

  /** Tells every node that seems up. */
  announce(incarnation: number, onTold: () => void): void {
    const { network, reachability, roster } = this.#parts;
    const peers = roster.peers.filter((peer) => !reachability.seemsDown(peer));
    const untold = new Set([roster.self, ...peers]);
    const hear = (node: number): void => {
      if (untold.delete(node) && untold.size === 0) onTold();
    };
    this.#add(incarnation);
    for (const peer of peers) {
      network.call(peer, END, incarnation, { onReply: () => hear(peer), onMiss: () => hear(peer) });
    }
    hear(roster.self);
  }

  #add(incarnation: number): void {
    const [oldest = 0] = this.#ended;
    if (this.#ended.add(incarnation).size > MAX_REMEMBERED) this.#ended.delete(oldest);
  }
}
