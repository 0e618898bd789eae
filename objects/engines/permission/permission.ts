// Raymond's k-mutual exclusion, with the detector of Bouillaguet, Arantes and Sens, "Fault tolerant
// k-mutual exclusion algorithm using failure detector", and the trees of Rodrigues, Duarte Jr. and
// Arantes, "A distributed k-mutual exclusion algorithm based on autonomic spanning trees".
//
// In the papers a node holds one unit, and withholds its permission by silence. Here it has many
// clients, so it says how many units it withholds, and again as they fall. Replies name their request.
import { problem } from '../../../shared/answer.ts';
import { quote } from '../../../shared/text.ts';
import { Table } from '../../state/table.ts';
import { children, dimension, levelBetween } from '../../vcube/topology.ts';
import type { Claim } from '../claims.ts';
import type { Engine, EngineParts, Grants } from '../engine.ts';
import { Links } from '../links.ts';
import type { NodeLease } from '../node-lease.ts';
import { Debts, isBefore, type Rank, type Request } from './debts.ts';
import { Witness } from './witness.ts';

const RETRY_MS = 100;

type Message = { name: string } & (
  | { type: 'request'; request: Request; levels: number }
  /** With `capacity`, the lock is in use with that one. */
  | { type: 'reply'; lease: string; withheld: number; capacity?: number }
  | { type: 'cancel'; lease: string }
);

/** What a waiter has heard. After a reset it asks again. */
interface Petition {
  /** In which it last asked. */
  epoch: number;
  /** By node. */
  withheld: Map<number, number>;
  isEntering: boolean;
}

const clock = new Table<[], number>('clock');

/** A semaphore with no leader. A claim enters once the units ahead of it, on all nodes, leave it room. */
export class Permission implements Engine {
  readonly grants: Grants;
  readonly links: Links<Message>;
  readonly #parts: EngineParts & { lease: NodeLease };
  readonly #witness: Witness;
  readonly #debts: Debts;
  readonly #petitions = new WeakMap<Claim, Petition>();

  constructor(parts: EngineParts & { lease: NodeLease }, grants: Grants) {
    this.grants = grants;
    this.links = new Links(parts, 'permission', (message, from) => this.#receive(message, from));
    this.#parts = parts;
    this.#witness = new Witness(parts);
    this.#debts = new Debts(parts.vault);
  }

  review(name: string): void {
    const { claims, lease } = this.#parts;
    const all = claims.on(name);
    let aheadHere = 0;
    for (const claim of all) {
      const [{ capacity } = claim] = all;
      if (capacity !== claim.capacity) return this.#refuse(claim, capacity);
      if (claim.fence === undefined && lease.incarnation > 0) {
        const petition = this.#ask(claim);
        if (aheadHere < capacity) this.#enterIfRoom(claim, petition);
      }
      aheadHere += claim.permits;
    }
  }

  isBlocked(claim: Claim): boolean {
    const { claims } = this.#parts;
    const isHeldHere = claims.on(claim.name).some((other) => claims.grantOf(other) !== undefined);
    const isHeardOf = this.#petitions.get(claim)?.withheld.values().some(Boolean) ?? false;
    return (isHeldHere || isHeardOf) && !this.#hasRoom(claim);
  }

  /** Tells those who withheld units from it, and those from whom it did. */
  onEnded(claim: Claim): void {
    const { name } = claim;
    for (const [peer, withheld] of this.#petitions.get(claim)?.withheld ?? []) {
      if (withheld > 0) this.links.send(peer, { type: 'cancel', name, lease: claim.lease });
    }
    for (const debt of this.#debts.on(name)) {
      const withheld = this.#isCurrent(debt) ? this.#withheldFrom(name, debt) : 0;
      if (withheld >= debt.withheld) continue;
      this.#debts.set(name, { ...debt, withheld });
      if (this.#isCurrent(debt))
        this.links.send(debt.rank[2], { type: 'reply', name, lease: debt.lease, withheld });
    }
  }

  /** A new request goes down the tree. A relay that ends may take it along, so then it is sent again. */
  #ask(claim: Claim): Petition {
    const { claims, lease, roster, vault } = this.#parts;
    const { incarnation, lineup } = lease;
    const isNew = !this.#isStamped(claim);
    const known = isNew ? undefined : this.#petitions.get(claim);
    if (known?.epoch === lineup.epoch) return known;
    const petition = known ?? { epoch: 0, withheld: new Map(), isEntering: false };
    petition.epoch = lineup.epoch;
    this.#petitions.set(claim, petition);

    if (isNew) {
      claim.rank = [lineup.version, (clock.get(vault, []) ?? 0) + 1, roster.self];
      clock.put(vault, [], claim.rank[1]);
      claims.save(claim);
    }
    const { capacity, name } = claim;
    const request = { incarnation, lease: claim.lease, rank: rankOf(claim), capacity };
    if (isNew) this.#passOn(name, request, dimension(roster.size));
    for (const peer of isNew ? [] : this.#rivalsOf(claim)) {
      if (!petition.withheld.has(peer))
        this.links.send(peer, { type: 'request', name, request, levels: 0 });
    }
    return petition;
  }

  #passOn(name: string, request: Request, levels: number): void {
    const { lease, roster } = this.#parts;
    const isAbsent = (node: number): boolean => lease.incarnationOf(node) === 0;
    for (const child of children(roster.self, levels, roster.size, isAbsent)) {
      this.links.send(child, {
        type: 'request',
        name,
        request,
        levels: levelBetween(roster.self, child) - 1,
      });
    }
  }

  #receive(message: Message, from: number): void {
    const { name } = message;
    if (message.type === 'request') return this.#onRequest(name, message.request, message.levels);
    if (message.type === 'cancel') return this.#debts.drop(name, message.lease);
    const claim = this.#parts.claims.get(message.lease);
    if (claim === undefined || claim.fence !== undefined) {
      if (message.withheld > 0)
        this.links.send(from, { type: 'cancel', name, lease: message.lease });
      return;
    }
    const petition = this.#ask(claim);
    petition.withheld.set(from, message.withheld);
    if (message.capacity === undefined) this.#enterIfRoom(claim, petition);
    else this.#refuse(claim, message.capacity);
  }

  #onRequest(name: string, request: Request, levels: number): void {
    const { claims, vault } = this.#parts;
    const [, stamp, node] = request.rank;
    if (!this.#isCurrent(request)) return;
    this.#passOn(name, request, levels);
    if (stamp > (clock.get(vault, []) ?? 0)) clock.put(vault, [], stamp);

    const withheld = this.#withheldFrom(name, request);
    const [first] = claims.on(name);
    const capacity =
      withheld > 0 && first?.capacity !== request.capacity ? first?.capacity : undefined;
    this.#debts.set(name, { ...request, withheld });
    this.links.send(node, { type: 'reply', name, lease: request.lease, withheld, capacity });
  }

  /** A stamp from an earlier incarnation is void. */
  #isStamped({ rank }: Claim): boolean {
    return rank !== undefined && rank[0] >= this.#parts.lease.incarnation;
  }

  #isCurrent({ incarnation, rank: [, , node] }: Request): boolean {
    return this.#parts.lease.incarnationOf(node) === incarnation;
  }

  /** More than the capacity makes no difference, and would cost a reply for every release. */
  #withheldFrom(name: string, { capacity, lease, rank }: Omit<Request, 'incarnation'>): number {
    let units = 0;
    // This node's claims are in the order of their ranks.
    for (const claim of this.#parts.claims.on(name)) {
      if (units >= capacity || claim.lease === lease || !this.#isStamped(claim)) break;
      if (isBefore(rank, rankOf(claim))) break;
      units += claim.permits;
    }
    return Math.min(capacity, units);
  }

  /** The nodes that may have a claim ahead of this one. */
  #rivalsOf(claim: Claim): number[] {
    const { lease } = this.#parts;
    return lease.peers.filter((peer) => lease.incarnationOf(peer) <= rankOf(claim)[0]);
  }

  /** As far as it has heard. */
  #hasRoom(claim: Claim): boolean {
    const { withheld } = this.#petitions.get(claim) ?? {};
    const here = this.#withheldFrom(claim.name, { ...claim, rank: rankOf(claim) });
    const units = this.#rivalsOf(claim).reduce(
      (sum, peer) => sum + (withheld?.get(peer) ?? 0),
      here,
    );
    return units + claim.permits <= claim.capacity;
  }

  /** A silent node may hold every unit, until the log has recorded the end of its lease. */
  #enterIfRoom(claim: Claim, petition: Petition): void {
    const { claims, host, lease } = this.#parts;
    const hasHeardAll = this.#rivalsOf(claim).every((peer) => petition.withheld.has(peer));
    if (petition.isEntering || !hasHeardAll || !this.#hasRoom(claim)) return;
    if (!lease.covers(host.now() + (claim.ttlMs ?? 0))) return;

    const { incarnation } = lease;
    petition.isEntering = true;
    this.#witness.next((fence) => {
      petition.isEntering = false;
      const isSound = fence !== undefined && lease.incarnation === incarnation;
      if (!isSound || !claims.grant(claim, fence))
        host.after(RETRY_MS, () => this.review(claim.name));
    });
  }

  #refuse({ capacity: wanted, lease, name }: Claim, capacity: number): void {
    const detail = `${quote(name)} is in use with capacity ${capacity}, not ${wanted}.`;
    this.#parts.claims.end(lease, problem('capacity_mismatch', detail, { capacity }));
  }
}

/** A claim that has yet to be stamped will come after all that this node has heard of. */
function rankOf({ rank }: Claim): Rank {
  return rank ?? [Number.MAX_VALUE, 0, 0];
}
