import type { Berth } from '../../../shared/engines.ts';
import type { Method } from '../../runtime/network.ts';
import type { EngineParts } from '../engine.ts';
import { gather } from '../gather.ts';
import type { Charter, Lineup } from '../log.ts';
import type { NodeLease } from '../node-lease.ts';

/** A charter is one record. Waiters past this many ask again. */
const MAX_QUEUE_LENGTH = 4000;

const RETRY_MS = 100;

export interface Standing {
  lease: string;
  isHeld: boolean;
  position?: number;
}

/** By taking in the lineup, the receiver gives up the tokens of earlier epochs. */
const SURVEY: Method<{ name: string; lineup: Lineup }, Standing[]> = { name: 'migrating.survey' };

export interface ChartersListener {
  standingsOf(name: string): Standing[];
  isWanted(name: string): boolean;
  onCharter(name: string, charter: Charter): void;
}

/**
 * Gets a lock's charter for the present epoch. The paper repairs a queue with searches, and makes a
 * token when nobody answers. Here every node in the lineup must answer, and the log takes one result.
 */
export class Charters {
  readonly #parts: EngineParts & { lease: NodeLease };
  readonly #listener: ChartersListener;
  readonly #fetching = new Set<string>();

  constructor(parts: EngineParts & { lease: NodeLease }, listener: ChartersListener) {
    this.#parts = parts;
    this.#listener = listener;
    parts.vault.serve(SURVEY, ({ lineup, name }, respond) => {
      parts.lease.adopt(lineup);
      respond(listener.standingsOf(name));
    });
  }

  fetch(name: string): void {
    if (this.#fetching.has(name) || this.#parts.lease.incarnation === 0) return;
    this.#fetching.add(name);
    this.#mint(name, this.#parts.lease.lineup.epoch, undefined);
  }

  #mint(name: string, epoch: number, queue: Berth[] | undefined): void {
    const { askLog, lease, roster } = this.#parts;
    askLog({ type: 'node.mint', node: roster.self, name, epoch, queue }, (answer) => {
      if (answer !== undefined) lease.adopt(answer.lineup);
      const isCurrent = lease.lineup.epoch === epoch && lease.incarnation > 0;
      if (answer === undefined || !isCurrent) return this.#retry(name);
      if (answer.charter === undefined) return this.#survey(name, lease.lineup);
      this.#fetching.delete(name);
      this.#listener.onCharter(name, answer.charter);
    });
  }

  #survey(name: string, lineup: Lineup): void {
    const { lease, roster, vault } = this.#parts;
    const nodes = [roster.self, ...lease.peers];
    gather(vault, { nodes, method: SURVEY, request: { name, lineup } }, (replies) => {
      if (replies.size < nodes.length) this.#retry(name);
      else this.#mint(name, lineup.epoch, queueOf(replies));
    });
  }

  #retry(name: string): void {
    const { activity, host } = this.#parts;
    host.after(RETRY_MS, () => {
      this.#fetching.delete(name);
      if (activity.remainingMs > 0 && this.#listener.isWanted(name)) this.fetch(name);
    });
  }
}

/** The holder, then those with a position, then the rest. Positions are kept, for the next rebuild. */
function queueOf(replies: Map<number, Standing[]>): Berth[] {
  const rankOf = ({ isHeld, position = Number.MAX_VALUE }: Standing): number =>
    isHeld ? -1 : position;
  const all = [...replies].flatMap(([node, standings]) =>
    standings.map((standing) => ({ ...standing, node })),
  );
  let last = -1;
  return all
    .toSorted((a, b) => rankOf(a) - rankOf(b))
    .slice(0, MAX_QUEUE_LENGTH)
    .map(({ lease, node, position = 0 }) => ({
      node,
      lease,
      position: (last = Math.max(last + 1, position)),
    }));
}
