import { AGREEMENT } from './agreement.ts';
import { BROADCAST } from './broadcast.ts';
import { GOSSIP } from './gossip.ts';
import { HYPERDHT } from './hyperdht.ts';
import { INJECTION } from './injection.ts';
import { JOURNALS } from './journals.ts';
import { LOCKS } from './locks.ts';
import { ORDER } from './order.ts';
import { PAXOS } from './paxos.ts';
import { RING } from './ring.ts';
import type { Family } from './table.ts';
import { VCUBE } from './vcube.ts';

/** In the order of docs/algorithms.md. */
export const FAMILIES: Record<string, Family> = {
  ring: RING,
  vcube: VCUBE,
  locks: LOCKS,
  hyperdht: HYPERDHT,
  broadcast: BROADCAST,
  order: ORDER,
  paxos: PAXOS,
  agreement: AGREEMENT,
  journals: JOURNALS,
  gossip: GOSSIP,
  injection: INJECTION,
};
