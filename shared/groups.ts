import type { JsonText } from './json.ts';

/** How a group tells that a member has gone silent. */
export type DetectorChoice =
  /** Without a timeout, it follows from each member's interval. */
  | { detector: 'fixed' | 'growing'; timeoutMs?: number }
  | {
      detector: 'nfd-e';
      detectionMs: number;
      /** The least mean time between one member's wrong suspicions. */
      mistakeEveryMs: number;
      /** What is expected of the heartbeats' way: the share lost, and the delay's standard deviation. */
      loss: number;
      jitterMs: number;
    };

export type GroupSettings = DetectorChoice & {
  /** By default, half of the trusted members. */
  minRecommended?: number;
  /** An answer to a challenge that takes longer is slow, whatever the member's past. */
  slowMs: number;
  /** A member that is suspected for this long is removed. */
  forgetMs: number;
};

export const DEFAULT_GROUP_SETTINGS = {
  detector: 'fixed',
  slowMs: 1000,
  forgetMs: 600_000,
} as const satisfies GroupSettings;

export interface Heartbeat {
  type: 'group.beat';
  name: string;
  member: string;
  incarnation: number;
  data?: JsonText;
  intervalMs?: number;
}

/** Any node takes these. */
export type MemberOperation =
  | Heartbeat
  | { type: 'group.join'; name: string; member: string; data: JsonText; intervalMs: number }
  | { type: 'group.leave'; name: string; member: string; incarnation?: number };

export type GroupOperation =
  | { type: 'group.configure'; name: string; settings: GroupSettings }
  | { type: 'group.get'; name: string; after?: number; shards: number }
  | { type: 'group.list'; prefix: string; afterName?: string; limit: number };

/** What a node has found out about a member. It is void unless the member is still at `version`. */
export type Finding = { name: string; member: string; version: number } & (
  { type: 'silent'; sinceStamp: number } | { type: 'alive' | 'slow' | 'quick' }
);

/** Only nodes send this. */
export interface GroupReport {
  type: 'group.report';
  findings: Finding[];
}
