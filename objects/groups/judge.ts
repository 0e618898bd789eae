import type { Finding } from '../../shared/groups.ts';
import type { Clock } from '../runtime/host.ts';
import type { Method, Network, Reachability } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Attention } from './attention.ts';
import { timeoutOf } from './detectors.ts';
import type { Digest, Gossip } from './gossip.ts';
import type { Roll, Watched } from './roll.ts';

const CANVASS: Method<number[], { digest: Digest; steadyForMs: number }> = {
  name: 'group.canvass',
};

/** A worker whose node has stalled finds another within this. */
const FAILOVER_MS = 6000;

export interface JudgeParts {
  clock: Clock;
  network: Network;
  roster: Roster;
  reachability: Reachability;
  attention: Attention;
  gossip: Gossip;
  roll: Roll;
  report: (findings: Finding[]) => void;
}

/**
 * Finds the members that have gone silent or come back. The token holder does that for all. Before
 * it suspects any, it asks every node for the heartbeats that gossip has yet to bring, and for any
 * trouble of its own that would explain the silence.
 */
export class Judge {
  readonly #parts: JudgeParts;
  /** The peers that seem down. A node that has long been down excuses nobody. */
  readonly #down = new Set<number>();
  /** From when every worker has had a node that listens. */
  #calmAtMs = 0;
  /** Without a majority nothing can be judged, so silence counts from when there was one again. */
  #cutOffAtMs = -Infinity;
  #isCanvassing = false;

  constructor(parts: JudgeParts) {
    const { attention, gossip, network } = parts;
    this.#parts = parts;
    network.serve(CANVASS, (ids, respond) => {
      respond({ digest: gossip.digestOf(ids), steadyForMs: attention.steadyForMs });
    });
  }

  get isCutOff(): boolean {
    const { reachability, roster } = this.#parts;
    return (
      roster.peers.filter((peer) => !reachability.seemsDown(peer)).length + 1 < roster.majority
    );
  }

  /** Every node does this, since it may be the next holder. */
  watchNodes(): void {
    const { attention, reachability, roster } = this.#parts;
    this.#noteCalm(-attention.steadyForMs);
    if (this.isCutOff) this.#cutOffAtMs = attention.now();
    for (const peer of roster.peers) {
      if (reachability.seemsDown(peer)) this.#noteDown(peer);
      else this.#down.delete(peer);
    }
  }

  review(): void {
    const { gossip, report, roll } = this.#parts;
    const overdue: number[] = [];
    const revived: Finding[] = [];
    for (const watched of roll.all()) {
      const { incarnation, member, name, suspicion, version } = watched.record;
      if (suspicion === undefined) {
        if (this.#isOverdue(watched)) overdue.push(incarnation);
      } else if ((gossip.get(incarnation)?.counter ?? 0) > suspicion.sinceStamp) {
        revived.push({ type: 'alive', name, member, version });
      }
    }
    report(revived);
    if (overdue.length > 0 && !this.#isCanvassing) this.#canvass(overdue);
  }

  #canvass(incarnations: number[]): void {
    const { gossip, network, roster } = this.#parts;
    const unheard = new Set([roster.self, ...roster.peers.filter((peer) => !this.#down.has(peer))]);
    const hear = (node: number): void => {
      if (!unheard.delete(node) || unheard.size > 0) return;
      this.#isCanvassing = false;
      this.#accuse(incarnations);
    };
    this.#isCanvassing = true;
    for (const peer of roster.peers) {
      network.call(peer, CANVASS, incarnations, {
        onReply: ({ digest, steadyForMs }) => {
          gossip.merge(digest);
          this.#noteCalm(-steadyForMs);
          hear(peer);
        },
        onMiss: () => {
          this.#noteDown(peer);
          hear(peer);
        },
      });
    }
    hear(roster.self);
  }

  #accuse(incarnations: number[]): void {
    const { clock, gossip, report, roll } = this.#parts;
    this.watchNodes();
    const findings = incarnations.flatMap((incarnation): Finding[] => {
      const watched = roll.get(incarnation);
      if (watched === undefined || watched.record.suspicion || !this.#isOverdue(watched)) return [];
      const { member, name, version } = watched.record;
      // A node that is away may hold an older heartbeat that this one never heard of.
      const overdueAtMs = clock.now() - this.#timeoutOf(watched);
      const sinceStamp = Math.max(gossip.get(incarnation)?.counter ?? 0, overdueAtMs);
      return [{ type: 'silent', name, member, version, sinceStamp }];
    });
    report(findings);
  }

  /** The excuse is bounded, so that nodes in endless trouble do not hide a dead worker. */
  #isOverdue(watched: Watched): boolean {
    const { attention, gossip } = this.#parts;
    const { heardAtMs: latestMs = watched.sinceMs } = gossip.get(watched.record.incarnation) ?? {};
    const heardAtMs = Math.max(latestMs, this.#cutOffAtMs);
    const excusedUntilMs = Math.min(this.#calmAtMs, heardAtMs + FAILOVER_MS);
    return attention.now() - Math.max(heardAtMs, excusedUntilMs) > this.#timeoutOf(watched);
  }

  #timeoutOf({ arrivals, record }: Watched): number {
    return timeoutOf(this.#parts.roll.groupOf(record), record, arrivals);
  }

  #noteDown(peer: number): void {
    if (!this.#down.has(peer)) this.#noteCalm(FAILOVER_MS);
    this.#down.add(peer);
  }

  #noteCalm(fromNowMs: number): void {
    this.#calmAtMs = Math.max(this.#calmAtMs, this.#parts.attention.now() + fromNowMs);
  }
}
