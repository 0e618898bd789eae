// The quorum detector and the partial leader of Jeanneau, "Failure detectors in dynamic distributed
// systems". Its leader needs quorums of three, and one node that is always among the quickest.
// Neither holds here, so a probe waits out a timeout and names the lowest node that answered.
import { LIMITS } from '../../shared/limits.ts';
import type { Method, Network } from '../runtime/network.ts';
import { range, type Roster } from '../runtime/roster.ts';
import { quorumSize } from './ladder.ts';

const PROBE: Method<null, null> = { name: 'quorum.probe' };

/** What one node sees. It picks routes and proposers, and grants nothing. */
export interface QuorumView {
  node: number;
  /** Those that answered one probe, and the node itself. */
  members: number[];
  servableK: number[];
  leader: number | null;
}

export function viewOf(node: number, members: number[], size: number): QuorumView {
  const allK = range(LIMITS.maxK).map((index) => index + 1);
  const servableK = allK.filter((k) => members.length >= quorumSize(size, k));
  const leader = servableK.length === 0 ? null : Math.min(...members);
  return { node, members: members.toSorted((a, b) => a - b), servableK, leader };
}

/** Probes on demand, with one probe in flight however many ask. */
export class QuorumDetector {
  readonly #network: Network;
  readonly #roster: Roster;
  #listeners: ((view: QuorumView) => void)[] = [];

  constructor(network: Network, roster: Roster) {
    this.#network = network;
    this.#roster = roster;
    network.serve(PROBE, (_request, respond) => respond(null));
  }

  probe(onView: (view: QuorumView) => void): void {
    if (this.#listeners.push(onView) > 1) return;
    const { peers, self, size } = this.#roster;
    const unheard = new Set([self, ...peers]);
    const members: number[] = [];
    const hear = (node: number, hasAnswered: boolean): void => {
      if (!unheard.delete(node)) return;
      if (hasAnswered) members.push(node);
      if (unheard.size > 0) return;
      const view = viewOf(self, members, size);
      for (const listener of this.#listeners.splice(0)) listener(view);
    };

    for (const peer of peers) {
      const outcomes = { onReply: () => hear(peer, true), onMiss: () => hear(peer, false) };
      this.#network.call(peer, PROBE, null, outcomes);
    }
    hear(self, true);
  }
}
