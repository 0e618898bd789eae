import type { Positions } from '../../shared/channels.ts';
import type { Replicated } from '../broadcast/repair.ts';
import type { Host } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import { LOCAL_SPACES, LocalState } from '../state/local-state.ts';
import { Table } from '../state/table.ts';
import { KEEP, OFFER, type Offer } from './messages.ts';
import { partnersOf, replicasOf } from './placement.ts';
import type { BlobStore } from './store.ts';

const OFFER_LENGTH = 128;

/** The last of this node's changes that each peer has been brought up to. */
const told = new Table<[peer: number], number>('told');

export interface SpreadingParts {
  host: Host;
  network: Network;
  roster: Roster;
  store: BlobStore;
}

/**
 * Every replica offers each of its changes to every other, and sends the bytes that are wanted. So
 * one sound copy is enough to restore the rest. `Repair` says when, and backs off for a peer that is away.
 */
export class Spreading implements Replicated {
  readonly #parts: SpreadingParts;
  readonly #state: LocalState;
  readonly #busy = new Set<number>();
  #partners: Set<number> | undefined;

  constructor(parts: SpreadingParts) {
    this.#parts = parts;
    this.#state = new LocalState(parts.host.sql, LOCAL_SPACES.blobs);
    parts.network.serve(OFFER, (offers, respond) => {
      respond(offers.filter((offer) => this.#consider(offer)).map(({ hash }) => hash));
    });
  }

  /** The sender keeps the account, so there is nothing to compare. */
  digest(): Positions {
    return [];
  }

  owes(_theirs: Positions, peer: number): boolean {
    const { roster, store } = this.#parts;
    if (this.#toldTo(peer) >= store.totals.lastChange) return false;
    return (this.#partners ??= partnersOf(roster.self, roster.size)).has(peer);
  }

  onDigest(_theirs: Positions, peer: number): void {
    if (!this.#busy.has(peer)) this.#offer(peer);
  }

  /** Takes in what an offer says. Returns whether its bytes are wanted. */
  #consider({ expiresAtMs, hash, isDamaged }: Offer): boolean {
    const { host, store } = this.#parts;
    const held = store.labelOf(hash);
    if (held === undefined) return !isDamaged && expiresAtMs > host.now();
    // Offering a blob again is how a damaged copy gets its bytes.
    if (held.expiresAtMs < expiresAtMs || (isDamaged && !held.isDamaged)) {
      store.announce({ ...held, expiresAtMs: Math.max(held.expiresAtMs, expiresAtMs) });
    }
    return !isDamaged && held.isDamaged === true;
  }

  #offer(peer: number): void {
    if (!this.owes([], peer)) return;
    const { roster, store } = this.#parts;
    const page = store.changesAfter(this.#toldTo(peer), OFFER_LENGTH);
    const reached = page[OFFER_LENGTH - 1]?.change ?? store.totals.lastChange;
    const offers = page
      .filter(({ hash }) => replicasOf(hash, roster.size).includes(peer))
      .map(({ expiresAtMs, hash, isDamaged }) => ({ hash, expiresAtMs, isDamaged }));
    this.#call(peer, OFFER, offers, (wanted) => this.#send(peer, wanted, reached));
  }

  /** One blob at a time. A peer that is full goes without, or this node could never rest. */
  #send(peer: number, [hash, ...rest]: string[], reached: number): void {
    if (hash === undefined) {
      told.put(this.#state, [peer], reached);
      this.#state.commit();
      const isFarBehind = this.#parts.store.totals.lastChange - reached >= OFFER_LENGTH;
      if (isFarBehind) this.#offer(peer);
      return;
    }
    const copy = this.#parts.store.find(hash);
    if (typeof copy === 'string') return this.#send(peer, rest, reached);
    this.#call(peer, KEEP, copy, (keeping) => {
      if (keeping !== 'damaged') this.#send(peer, rest, reached);
    });
  }

  /** After a miss the work stops, and the next exchange of digests takes it up again. */
  #call<Request, Reply>(
    peer: number,
    method: Method<Request, Reply>,
    request: Request,
    onReply: (reply: Reply) => void,
  ): void {
    let isMissed = false;
    this.#busy.add(peer);
    this.#parts.network.call(peer, method, request, {
      onMiss: () => {
        isMissed = true;
        this.#busy.delete(peer);
      },
      onReply: (reply) => {
        if (isMissed) return;
        this.#busy.delete(peer);
        onReply(reply);
      },
    });
  }

  #toldTo(peer: number): number {
    return told.get(this.#state, [peer]) ?? 0;
  }
}
