import type { Clock } from '../runtime/host.ts';
import type { Method, Network, Reachability } from '../runtime/network.ts';
import { range, type Roster } from '../runtime/roster.ts';
import { backupCount, holderOf, watchedBy } from './ring.ts';
import type { Token } from './token.ts';

/** Asks whether a node is fit to hold the token. Like every lane message, it carries the count. */
const PROBE: Method<null, { isFit: boolean }> = { name: 'ring.probe' };

/** The token on its way to a new holder, or a backup's copy of it. */
const PASS: Method<null, null> = { name: 'ring.pass' };

/** How long a node that found no majority says so, unless it finds one sooner. */
const UNFIT_MS = 2000;

/** How long a node leaves the takeover to a live backup before it. */
const DEFERENCE_MS = 1000;

export type Verdict =
  /** The token's present count has a holder that is worth calling. */
  | 'held'
  /** The holder is down, and it is an earlier backup's turn. */
  | 'deferred'
  | 'cut-off';

export interface SuccessionParts {
  clock: Clock;
  network: Network;
  reachability: Reachability;
  roster: Roster;
  token: Token;
  /** Whether this node leads under the token's count, which it does not after a reset. */
  isLeading: () => boolean;
}

/** One look at the ring: who answered, and whether they are fit. */
interface Inquiry {
  count: number;
  watched: number[];
  asked: Set<number>;
  findings: Map<number, 'fit' | 'unfit' | 'silent'>;
  listeners: ((verdict: Verdict) => void)[];
}

/**
 * Decides when this node takes the token: when every node from the holder up to itself seems down.
 * There is no election. A wrong guess costs a round of Paxos and never safety.
 *
 * It takes over only while a majority answers it. The paper has no such test, but without it the
 * small side of a partition would raise the count again and again, and depose a working holder
 * when the partition heals.
 */
export class Succession {
  readonly #parts: SuccessionParts;
  #inquiry: Inquiry | undefined;
  #unfitAtMs = -Infinity;
  #deferring: { count: number; sinceMs: number } | undefined;

  constructor(parts: SuccessionParts) {
    this.#parts = parts;
    parts.network.serve(PROBE, (_request, respond) => {
      respond({ isFit: Math.abs(parts.clock.now() - this.#unfitAtMs) > UNFIT_MS });
      if (this.#isDormantHolder()) this.inquire();
    });
    parts.network.serve(PASS, (_request, respond) => {
      respond(null);
      // The token may have gone to a node that is down.
      if (parts.token.role === 'backup') this.inquire();
    });
  }

  /** Tells those who ask that they should not wait for this node. */
  markUnfit(): void {
    this.#unfitAtMs = this.#parts.clock.now();
  }

  /** The routine check, once a round. */
  watch(): void {
    const { network, token } = this.#parts;
    if (this.#isDormantHolder()) this.inquire();
    if (token.role !== 'backup') return;
    network.call(token.holder, PROBE, null, {
      onReply: ({ isFit }) => {
        if (!isFit) this.inquire();
      },
      onMiss: () => this.inquire(),
    });
  }

  /** Sends the token to `node`, and copies to its backups. */
  pass(node: number): void {
    const { network, roster, token } = this.#parts;
    token.moveTo(node);
    for (const step of range(backupCount(roster.size) + 1)) {
      const receiver = holderOf(token.count + step, roster.size);
      if (receiver !== roster.self) network.call(receiver, PASS, null);
    }
  }

  /** Finds out now whether the token has a live holder, and takes it over if it is our turn. */
  inquire(listener?: (verdict: Verdict) => void): void {
    const listeners = listener === undefined ? [] : [listener];
    if (this.#inquiry !== undefined) {
      this.#inquiry.listeners.push(...listeners);
      return;
    }
    const { reachability, roster, token } = this.#parts;
    const watched = watchedBy(roster.self, token.count, roster.size);
    const inquiry: Inquiry = {
      count: token.count,
      watched,
      asked: new Set(),
      findings: new Map(),
      listeners,
    };
    this.#inquiry = inquiry;
    this.#ask(inquiry, [...watched, ...reachability.byPreference().slice(0, roster.majority - 1)]);
    this.#review(inquiry);
  }

  #isDormantHolder(): boolean {
    return this.#parts.token.role === 'holder' && !this.#parts.isLeading();
  }

  #ask(inquiry: Inquiry, peers: readonly number[]): void {
    for (const peer of peers) {
      if (inquiry.asked.has(peer)) continue;
      inquiry.asked.add(peer);
      this.#parts.network.call(peer, PROBE, null, {
        onReply: ({ isFit }) => {
          inquiry.findings.set(peer, isFit ? 'fit' : 'unfit');
          this.#review(inquiry);
        },
        onMiss: () => {
          inquiry.findings.set(peer, 'silent');
          this.#review(inquiry);
        },
      });
    }
  }

  #review(inquiry: Inquiry): void {
    if (this.#inquiry !== inquiry) return;
    const { roster, token } = this.#parts;
    const finding = this.#judge(inquiry);
    if (finding === undefined) return;

    this.#inquiry = undefined;
    if (finding === 'cut-off') this.markUnfit();
    else this.#unfitAtMs = -Infinity;
    if (finding === 'our-turn') token.moveTo(roster.self);
    for (const listener of inquiry.listeners) listener(finding === 'our-turn' ? 'held' : finding);
  }

  /** The outcome, or undefined while it depends on probes that are still out. */
  #judge(inquiry: Inquiry): Verdict | 'our-turn' | undefined {
    const { roster, token } = this.#parts;
    if (token.count !== inquiry.count) return 'held';

    const { findings, watched } = inquiry;
    const silentCount = [...findings.values()].filter((finding) => finding === 'silent').length;
    if (findings.size - silentCount + 1 < roster.majority) {
      if (silentCount > 0) this.#ask(inquiry, roster.peers);
      return roster.size - silentCount < roster.majority ? 'cut-off' : undefined;
    }
    if (token.role === 'holder') return this.#parts.isLeading() ? 'held' : 'our-turn';

    for (const node of watched) {
      const finding = findings.get(node);
      if (finding === undefined) return undefined;
      if (finding !== 'fit') continue;
      if (node === token.holder) {
        this.#deferring = undefined;
        return 'held';
      }
      if (this.#isStillDeferring()) return 'deferred';
    }
    return 'our-turn';
  }

  /** An earlier backup may never act: it may be idle, or see a holder that we cannot. */
  #isStillDeferring(): boolean {
    const { clock, token } = this.#parts;
    if (this.#deferring?.count !== token.count) {
      this.#deferring = { count: token.count, sinceMs: clock.now() };
    }
    return Math.abs(clock.now() - this.#deferring.sinceMs) < DEFERENCE_MS;
  }
}
