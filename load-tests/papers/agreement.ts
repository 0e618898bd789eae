// Jeanneau, "Failure detectors in dynamic distributed systems".
import { advance, GROUND, quorumSize, type Move } from '../../objects/decisions/ladder.ts';
import { range } from '../../objects/runtime/roster.ts';
import { Namespace } from './namespace.ts';
import type { Family, Table } from './table.ts';

/** The quorum writes of a proposer that climbs one round from the ground, with no rival. */
export function countWrites(round: number, k: number): number {
  let move: Move<string> = { round, rung: GROUND };
  for (let writes = 0; ; writes++) {
    const next = advance(move, [], { k, own: 'value' });
    if ('outcome' in next) return writes;
    move = next;
  }
}

/** Cuts the nodes into as many quorums as fit, and has each node propose a value of its own. */
export function splitAndPropose(size: number, k: number): { served: number; values: number } {
  using namespace = new Namespace(size);
  const quorum = quorumSize(size, k);
  const sides = Map.groupBy(range(size), (node) => Math.floor(node / quorum));
  namespace.setFaults({ partitions: [...sides.values()] });
  const path = `/decisions/a?k=${k}`;
  const proposals = range(size).map((node) => ({
    method: 'POST',
    path,
    body: { value: node },
    node,
  }));
  const decided = namespace.sendAll(proposals).filter(({ status }) => status === 200);
  return { served: decided.length, values: new Set(decided.map(({ body }) => body)).size };
}

function climbs(): Table {
  return {
    title: 'Quorum writes of a climb in round r',
    columns: ['r', 'Thesis, 2^r', 'Ours, k = 1', 'k = 2', 'k = 3'],
    rows: [1, 4, 8, 11, 16].map((round) => [
      round,
      2 ** round,
      ...[1, 2, 3].map((k) => countWrites(round, k)),
    ]),
  };
}

function partitions(): Table {
  const cases = [
    [5, 1],
    [5, 2],
    [8, 3],
    [16, 3],
    [32, 2],
  ] as const;
  return {
    title: 'Every node proposes, in a cluster cut into as many quorums as fit',
    columns: ['n', 'k, the bound', 'Quorum', 'Nodes served', 'Values decided'],
    rows: cases.map(([size, k]) => {
      const { served, values } = splitAndPropose(size, k);
      return [size, k, quorumSize(size, k), served, values];
    }),
  };
}

export const AGREEMENT: Family = [climbs, partitions];
