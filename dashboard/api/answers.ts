// The parts of the API's answers that the page reads.
import type { Role } from '../../objects/ring/ring.ts';

export interface ClusterNode {
  id: number;
  reachable: boolean;
  role: Role;
  suspects: number[];
}

export interface Cluster {
  size: number;
  token: { holder: number; count: number };
  nodes: ClusterNode[];
  quorum: { node: number; members: number[] } | null;
}

export interface Holder {
  owner: string | null;
  fence: number;
  value?: unknown;
  remainingMs: number;
  mode: 'exclusive' | 'shared';
}

export interface Lock {
  name: string;
  holders: Holder[];
  holderCount: number;
  waiters: { owner: string | null }[];
  waiterCount: number;
  capacity: number;
}

export interface Entry {
  key: string;
  value: unknown;
  revision: number;
}

export interface Message {
  id: string;
  data: unknown;
}
