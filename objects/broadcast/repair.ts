import type { Positions } from '../../shared/channels.ts';
import type { Deadlines } from '../runtime/deadlines.ts';
import type { Host } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import { LOCAL_SPACES, LocalState } from '../state/local-state.ts';
import { Table } from '../state/table.ts';

/** How far a node has come in each of the things that it replicates. */
type Digest = Record<string, Positions>;

const EXCHANGE: Method<Digest, Digest> = { name: 'repair.exchange' };

const SHORTEST_INTERVAL_MS = 1000;
const LONGEST_INTERVAL_MS = 300_000;

/** A peer that comes back is found within this share of the time since the last change. */
const BACKOFF_SHARE = 1 / 8;

/** It is stored while some peer may lack something, and says when the last change was. */
const debt = new Table<[], number>('debt');

export interface Replicated {
  digest(): Positions;
  /** Whether a peer with this digest has yet to be brought up to date. */
  owes(theirs: Positions, peer: number): boolean;
  /** Fetches what the peer has and this node lacks. */
  onDigest(theirs: Positions, peer: number): void;
}

export interface RepairParts {
  host: Host;
  network: Network;
  roster: Roster;
  deadlines: Deadlines;
}

/**
 * Makes up for whatever the trees lost. After a change, a node swaps digests with a few peers a
 * second, in rotation and regardless of suspicion, until each is known to have what it has. Then it
 * stops. While a peer stays away it backs off, and the debt outlives resets and hibernation.
 */
export class Repair {
  readonly #parts: RepairParts;
  readonly #state: LocalState;
  readonly #replicated = new Map<string, Replicated>();
  readonly #known = new Map<number, Digest>();
  readonly #unanswered = new Set<number>();
  #rotation: number[];
  #changedAtMs: number | undefined;

  constructor(parts: RepairParts) {
    this.#parts = parts;
    this.#state = new LocalState(parts.host.sql, LOCAL_SPACES.repair);
    this.#rotation = [...parts.roster.peers];
    this.#changedAtMs = debt.get(this.#state, []);
    if (this.#changedAtMs !== undefined) this.#stepAfter(SHORTEST_INTERVAL_MS);
    parts.network.serve(EXCHANGE, (theirs, respond, from) => {
      respond(this.#digest());
      this.#takeIn(theirs, from);
    });
  }

  add(name: string, replicated: Replicated): void {
    this.#replicated.set(name, replicated);
  }

  /** What `peer` last said that it has. */
  knownOf(peer: number, name: string): Positions {
    return this.#known.get(peer)?.[name] ?? [];
  }

  /** Notes that this node has something new. */
  noteChange(): void {
    const nowMs = this.#parts.host.now();
    const isBackedOff = this.#intervalMs(nowMs) > SHORTEST_INTERVAL_MS;
    this.noteDoubt();
    this.#changedAtMs = nowMs;
    if (isBackedOff) this.#stepAfter(SHORTEST_INTERVAL_MS);
  }

  /** Has the peers checked on, without cutting a backoff short. */
  noteDoubt(): void {
    if (this.#changedAtMs !== undefined) return;
    this.#changedAtMs = this.#parts.host.now();
    this.#storeDebt();
    this.#stepAfter(SHORTEST_INTERVAL_MS);
  }

  /** For a node that may have missed things: it need not wait for the others' backoff. */
  askAround(): void {
    for (const peer of this.#takeTurns(this.#rotation)) this.#exchange(peer);
  }

  #step(): void {
    const owed = this.#rotation.filter((peer) => this.#isOwed(peer));
    if (owed.length === 0) {
      this.#changedAtMs = undefined;
      return this.#storeDebt();
    }
    const isStuck = owed.every((peer) => this.#unanswered.has(peer));
    const intervalMs = isStuck ? this.#intervalMs(this.#parts.host.now()) : SHORTEST_INTERVAL_MS;
    // The node may hibernate before the next step.
    if (intervalMs > SHORTEST_INTERVAL_MS) this.#storeDebt();
    this.#stepAfter(intervalMs);
    for (const peer of this.#takeTurns(owed)) this.#exchange(peer);
  }

  /** The first few of `peers`, which go to the back of the rotation. */
  #takeTurns(peers: number[]): number[] {
    const chosen = peers.slice(0, 2 + (this.#parts.roster.size >> 3));
    this.#rotation = [...this.#rotation.filter((peer) => !chosen.includes(peer)), ...chosen];
    return chosen;
  }

  #exchange(peer: number): void {
    this.#parts.network.call(peer, EXCHANGE, this.#digest(), {
      onReply: (theirs) => this.#takeIn(theirs, peer),
      onMiss: () => this.#unanswered.add(peer),
    });
  }

  #takeIn(theirs: Digest, peer: number): void {
    this.#known.set(peer, theirs);
    const isBack = this.#unanswered.delete(peer);
    if (isBack && this.#changedAtMs !== undefined) this.#stepAfter(SHORTEST_INTERVAL_MS);
    for (const [name, replicated] of this.#replicated)
      replicated.onDigest(theirs[name] ?? [], peer);
  }

  #isOwed(peer: number): boolean {
    return [...this.#replicated].some(([name, part]) => part.owes(this.knownOf(peer, name), peer));
  }

  #digest(): Digest {
    return Object.fromEntries([...this.#replicated].map(([name, part]) => [name, part.digest()]));
  }

  #intervalMs(nowMs: number): number {
    const backoffMs = Math.round((nowMs - (this.#changedAtMs ?? nowMs)) * BACKOFF_SHARE);
    return Math.min(LONGEST_INTERVAL_MS, Math.max(SHORTEST_INTERVAL_MS, backoffMs));
  }

  /** Never puts off a step that is due sooner. */
  #stepAfter(delayMs: number): void {
    const { deadlines, host } = this.#parts;
    deadlines.setUnlessSooner('repair', host.now() + delayMs, () => this.#step());
  }

  #storeDebt(): void {
    if (debt.get(this.#state, []) === this.#changedAtMs) return;
    if (this.#changedAtMs === undefined) debt.delete(this.#state, []);
    else debt.put(this.#state, [], this.#changedAtMs);
    this.#state.commit();
  }
}
