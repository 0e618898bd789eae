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

export interface GroupSummary {
  name: string;
  view: number;
  memberCount: number;
  trustedCount: number;
}

export interface GroupMember {
  member: string;
  state: 'trusted' | 'suspected';
  recommended: boolean;
  slow: boolean;
  data: unknown;
  mistakeCount: number;
}

export interface Group extends GroupSummary {
  members: GroupMember[];
  leader: string | null;
  shards: (string | null)[];
  settings: { detector: string };
  mistakes: {
    count: number;
    meanDurationMs: number | null;
    meanRecurrenceMs: number | null;
    accuracy: number;
  };
}

export interface RingSummary {
  name: string;
  count: number;
  skipped: number;
  memberCount: number;
}

export interface Seat {
  owner: string | null;
  state: 'holder' | 'waiting' | 'dead';
}

export interface Ring extends RingSummary {
  payload: unknown;
  members: Seat[];
}
