// HyperPaxos, after Terra, de Camargo and Duarte Jr., "A caminho de uma alternativa hierárquica para
// implementação do algoritmo de consenso Paxos", and Kiotheka and Pereira, "HyperPaxos em múltiplas
// instâncias sobre a LibPaxos". The tree changes how votes travel, and never how they are counted.
import type { Handler, Method, Network, Reachability } from '../runtime/network.ts';
import { range, type Roster } from '../runtime/roster.ts';
import { cluster, dimension } from '../vcube/topology.ts';

/** Equal votes are written once, with the nodes that cast them. */
export type Votes<Vote> = [vote: Vote, voters: number[]][];

interface Gather<Request> {
  request: Request;
  /** It has voted, and is left out. */
  proposer: number;
  /** The levels of its own clusters that the receiver asks. */
  levels: number;
  /** For a relay: it asks its largest clusters until they hold this many nodes. */
  wanted?: number;
  /** The relay asks its other clusters too, and does not wait for them. */
  isForAll?: boolean;
}

interface Branch {
  head: number;
  levels: number;
  size: number;
}

export interface VotingParts {
  network: Network;
  reachability: Reachability;
  roster: Roster;
}

/** Serves questions directly and over the VCube's tree, where votes return along the calls. */
export class Voting {
  readonly #parts: VotingParts;
  #relayCount = 0;

  constructor(parts: VotingParts) {
    this.#parts = parts;
  }

  serve<Request, Vote>(method: Method<Request, Vote>, vote: Handler<Request, Vote>): void {
    const { network, roster } = this.#parts;
    network.serve(method, vote);
    network.serve(overTree(method), (gather, respond, from) => {
      // It votes first, so that those below it can fetch from it what they lack.
      vote(
        gather.request,
        (own) =>
          this.#gather(method, gather, (votes) => respond(merge([[own, [roster.self]]], votes))),
        from,
      );
    });
  }

  /** Gathers `wanted` votes from this node's own clusters, largest first. Some may be missing. */
  askClusters<Request, Vote>(
    method: Method<Request, Vote>,
    request: Request,
    wanted: number,
    onVotes: (votes: Votes<Vote>) => void,
  ): void {
    const { self: proposer, size } = this.#parts.roster;
    this.#gather(method, { request, proposer, levels: dimension(size), wanted }, onVotes);
  }

  /** Has another node gather them, a different one each time. That costs this node one call. */
  askRelay<Request, Vote>(
    method: Method<Request, Vote>,
    question: { request: Request; wanted: number; isForAll: boolean },
    onVotes: (votes: Votes<Vote>) => void,
  ): void {
    const { network, reachability, roster } = this.#parts;
    const trusted = roster.peers.filter((peer) => !reachability.seemsDown(peer));
    const relay = trusted[this.#relayCount++ % trusted.length];
    if (relay === undefined) return onVotes([]);

    const levels = dimension(roster.size);
    const gather = { ...question, proposer: roster.self, levels, wanted: question.wanted - 1 };
    network.call(relay, overTree(method), gather, { onReply: onVotes, onMiss: () => onVotes([]) });
  }

  #gather<Request, Vote>(
    method: Method<Request, Vote>,
    { isForAll, levels, proposer, request, wanted = Infinity }: Gather<Request>,
    onDone: (votes: Votes<Vote>) => void,
  ): void {
    const awaited = new Set<number>();
    let votes: Votes<Vote> = [];
    let expectedCount = 0;
    for (const branch of this.#branches(levels, proposer)) {
      if (expectedCount < wanted) awaited.add(branch.head);
      else if (!isForAll) break;
      expectedCount += branch.size;

      const hear = (more: Votes<Vote> = []): void => {
        votes = merge(votes, more);
        if (awaited.delete(branch.head) && awaited.size === 0) onDone(votes);
      };
      const gather = { request, proposer, levels: branch.levels };
      this.#parts.network.call(branch.head, overTree(method), gather, {
        onReply: hear,
        onMiss: hear,
      });
    }
    if (awaited.size === 0) onDone(votes);
  }

  /** Largest first. Unless n is a power of two, that is not always the highest level. */
  #branches(levels: number, proposer: number): Branch[] {
    const { reachability, roster } = this.#parts;
    const branches = range(levels).flatMap((below) => {
      const voters = cluster(roster.self, below + 1, roster.size).filter(
        (node) => node !== proposer && !reachability.seemsDown(node),
      );
      const [head] = voters;
      return head === undefined ? [] : [{ head, levels: below, size: voters.length }];
    });
    return branches.toSorted((a, b) => b.size - a.size);
  }
}

function overTree<Request, Vote>({
  name,
}: Method<Request, Vote>): Method<Gather<Request>, Votes<Vote>> {
  return { name: `${name}.gather`, isSlow: true };
}

function merge<Vote>(a: Votes<Vote>, b: Votes<Vote>): Votes<Vote> {
  const groups = Map.groupBy([...a, ...b], ([vote]) => JSON.stringify(vote));
  return [...groups.values()].flatMap((group) =>
    group
      .slice(0, 1)
      .map(([vote]): Votes<Vote>[number] => [vote, group.flatMap(([, voters]) => voters)]),
  );
}
