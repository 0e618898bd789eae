import { range, type Roster } from '../runtime/roster.ts';
import { cluster, dimension, levelBetween, type IsSuspected } from './topology.ts';

/** A node to send to, and how many levels of its own clusters it is to pass the message on to. */
export interface Target {
  node: number;
  levels: number;
}

/**
 * A node's part in the VCube's spanning trees. The first trusted member of each cluster takes charge
 * of the rest. A suspect that is passed over still gets a copy of its own, as in Jeanneau, Rodrigues,
 * Arantes and Duarte Jr., "An autonomic hierarchical reliable broadcast protocol for asynchronous
 * distributed systems with failure detector". So a wrong suspicion loses nothing.
 */
export class Tree {
  /** What a root covers. */
  readonly levels: number;
  readonly #roster: Roster;
  readonly #seemsDown: IsSuspected;
  readonly #clusters: number[][];

  constructor(roster: Roster, seemsDown: IsSuspected) {
    this.levels = dimension(roster.size);
    this.#roster = roster;
    this.#seemsDown = seemsDown;
    this.#clusters = range(this.levels).map((index) =>
      cluster(roster.self, index + 1, roster.size),
    );
  }

  targets(levels: number): Target[] {
    return this.#clusters
      .slice(0, levels)
      .flatMap((members, index) => this.#assign(members, index));
  }

  /** Who takes over from a target that did not answer. */
  replacements({ levels, node }: Target): Target[] {
    if (levels === 0) return [];
    const members = this.#clusters[levelBetween(this.#roster.self, node) - 1] ?? [];
    return this.#assign(members.slice(members.indexOf(node) + 1), levels);
  }

  #assign(members: number[], levels: number): Target[] {
    const head = members.findIndex((member) => !this.#seemsDown(member));
    const involved = head === -1 ? members : members.slice(0, head + 1);
    return involved.map((node, index) => ({ node, levels: index === head ? levels : 0 }));
  }
}
