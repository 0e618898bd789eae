// The gossip of de Sousa, "Um serviço distribuído de detecção de falhas baseado em disseminação
// epidêmica". The nodes are known, so it needs none of that service's broadcasts.
import type { Method, Network } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';

/** For each id, a counter that every heartbeat raises. */
export type Digest = [id: number, counter: number][];

const TELL: Method<Digest, null> = { name: 'gossip.tell' };

export interface GossipParts {
  network: Network;
  roster: Roster;
  now(): number;
  /** A whole number from 0 to below `count`. */
  pick(count: number): number;
  /** An id that has ended must not come back with a late digest. */
  isWanted(id: number): boolean;
  onNews?(id: number, counter: number): void;
}

/** The latest counter of each id, and when this node heard it. An old or repeated digest changes nothing. */
export class Gossip {
  readonly #parts: GossipParts;
  readonly #table = new Map<number, { counter: number; heardAtMs: number }>();

  constructor(parts: GossipParts) {
    this.#parts = parts;
    parts.network.serve(TELL, (digest, respond) => {
      respond(null);
      this.merge(digest);
    });
  }

  get(id: number): { counter: number; heardAtMs: number } | undefined {
    return this.#table.get(id);
  }

  merge(digest: Digest): void {
    const heardAtMs = this.#parts.now();
    for (const [id, counter] of digest) {
      if (counter <= (this.#table.get(id)?.counter ?? -1) || !this.#parts.isWanted(id)) continue;
      this.#table.set(id, { counter, heardAtMs });
      this.#parts.onNews?.(id, counter);
    }
  }

  digestOf(ids: Iterable<number>): Digest {
    return [...ids].flatMap((id): Digest => {
      const entry = this.#table.get(id);
      return entry === undefined ? [] : [[id, entry.counter]];
    });
  }

  /** Tells what was heard within `freshMs` to `fanout` random peers, suspects included, and to `also`. */
  spread({ also, fanout, freshMs }: { fanout: number; freshMs: number; also?: number }): void {
    const { network, roster } = this.#parts;
    const oldestMs = this.#parts.now() - freshMs;
    const digest: Digest = [];
    for (const [id, { counter, heardAtMs }] of this.#table) {
      if (!this.#parts.isWanted(id)) this.#table.delete(id);
      else if (heardAtMs > oldestMs) digest.push([id, counter]);
    }
    if (digest.length === 0) return;

    const others = roster.peers.filter((peer) => peer !== also);
    const targets = roster.peers.filter((peer) => peer === also);
    for (let count = 0; count < fanout && others.length > 0; count++) {
      targets.push(...others.splice(this.#parts.pick(others.length), 1));
    }
    for (const peer of targets) network.call(peer, TELL, digest);
  }
}
