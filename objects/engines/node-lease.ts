import type { Undoing } from '../../shared/engines.ts';
import { Table } from '../state/table.ts';
import type { EngineParts } from './engine.ts';
import { NO_LINEUP, type Lineup } from './log.ts';

/** A node asks for this much more than its clients need, and renews as that runs down. */
const MARGIN_MS = 4000;

/** It goes on renewing this long after its last call, so that the next needs no other node. */
const LINGER_MS = 4000;

/** For clocks that run at different rates, and are read in whole milliseconds. */
const SAFETY_MS = 250;

const stored = new Table<[], Lineup>('lineup');

export interface NodeLeaseListener {
  /** The longest lease that a waiter of this node will need, if there is one. */
  neededMs(): number | undefined;
  onLineup(before: Lineup): void;
  onUndoing(undoing: Undoing): void;
  onRenewed(): void;
}

/**
 * This node's lease from the coordination lane, and what it knows of the others'. It is the trusting
 * detector of the papers: a node leaves the lineup only when all that it granted has run out.
 */
export class NodeLease {
  readonly #parts: Omit<EngineParts, 'claims'>;
  readonly #listener: NodeLeaseListener;
  #lineup: Lineup;
  /** Not stored: after a reset, it takes a renewal to grant again. */
  #cover = { incarnation: 0, untilMs: 0 };
  #demand = { ttlMs: 0, untilMs: 0 };
  #isRenewing = false;
  #epochToEnd: number | undefined;

  constructor(parts: Omit<EngineParts, 'claims'>, listener: NodeLeaseListener) {
    this.#parts = parts;
    this.#listener = listener;
    this.#lineup = stored.get(parts.vault, []) ?? NO_LINEUP;
  }

  get lineup(): Lineup {
    return this.#lineup;
  }

  /** 0 without one. */
  get incarnation(): number {
    return this.incarnationOf(this.#parts.roster.self);
  }

  /** The other nodes that take part. */
  get peers(): number[] {
    return this.#parts.roster.peers.filter((peer) => this.incarnationOf(peer) > 0);
  }

  incarnationOf(node: number): number {
    return this.#lineup.incarnations[node] ?? 0;
  }

  covers(untilMs: number): boolean {
    return this.#cover.incarnation === this.incarnation && untilMs <= this.#cover.untilMs;
  }

  /** A lineup is a fact of the log, whoever tells of it. */
  adopt(lineup: Lineup): void {
    const before = this.#lineup;
    if (lineup.version <= before.version) return;
    this.#lineup = lineup;
    stored.put(this.#parts.vault, [], lineup);
    this.#listener.onLineup(before);
  }

  /** Notes that a client wants a lease this long. */
  need(ttlMs: number): void {
    const nowMs = this.#parts.host.now();
    const isRecent = nowMs < this.#demand.untilMs;
    if (!isRecent || ttlMs >= this.#demand.ttlMs)
      this.#demand = { ttlMs, untilMs: nowMs + LINGER_MS };
    if (!this.covers(nowMs + ttlMs + MARGIN_MS / 4)) this.#renew(ttlMs);
  }

  endEpoch(): void {
    this.#epochToEnd = this.#lineup.epoch;
    this.#renew(0);
  }

  /** Learns the present lineup, and so has lapsed leases ended. */
  refresh(onDone: (isFresh: boolean) => void, undoing?: Undoing): void {
    this.#parts.askLog({ type: 'node.renew', node: this.#parts.roster.self, undoing }, (answer) => {
      if (answer !== undefined) this.adopt(answer.lineup);
      onDone(answer !== undefined);
    });
  }

  /** A node with waiters renews every round, since that is what ends the lease of a node in their way. */
  runRound(): void {
    const nowMs = this.#parts.host.now();
    const neededMs = this.#listener.neededMs();
    const { ttlMs, untilMs } = this.#demand;
    if (neededMs !== undefined) this.#renew(neededMs);
    else if (nowMs < untilMs && !this.covers(nowMs + ttlMs + (3 * MARGIN_MS) / 4))
      this.#renew(ttlMs);
  }

  #renew(leastMs: number): void {
    if (this.#isRenewing) return;
    const { askLog, host, roster } = this.#parts;
    // The lane starts the lease no sooner than it was asked to.
    const askedAtMs = host.now();
    const recentMs = askedAtMs < this.#demand.untilMs ? this.#demand.ttlMs : 0;
    const ttlMs = Math.max(leastMs, recentMs) + MARGIN_MS;
    this.#isRenewing = true;
    askLog(
      { type: 'node.renew', node: roster.self, ttlMs, endsEpoch: this.#epochToEnd },
      (answer) => {
        this.#isRenewing = false;
        if (answer === undefined) return;
        const incarnation = answer.lineup.incarnations[roster.self] ?? 0;
        const earlierMs = incarnation === this.#cover.incarnation ? this.#cover.untilMs : 0;
        this.adopt(answer.lineup);
        for (const undoing of answer.undoings ?? []) this.#listener.onUndoing(undoing);
        this.#cover = { incarnation, untilMs: Math.max(earlierMs, askedAtMs + ttlMs - SAFETY_MS) };
        this.#listener.onRenewed();
        // Asking for the same again is left to the next round, so that it cannot become a busy loop.
        const neededMs = this.#listener.neededMs() ?? 0;
        const hasGrown = neededMs + MARGIN_MS > ttlMs;
        if (hasGrown && !this.covers(host.now() + neededMs)) this.#renew(neededMs);
      },
    );
  }
}
