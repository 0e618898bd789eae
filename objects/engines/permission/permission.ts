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
import { Witness } from './witness.ts';

const RETRY_MS = 100;

/** The smaller stamp goes first, and then the smaller node. */
interface Request {
  node: number;
  incarnation: number;
  lease: string;
  stamp: number;
  capacity: number;
}

type Message = { name: string } & (
  | { type: 'request'; request: Request; levels: number }
  /** With `capacity`, the lock is in use with that one. */
  | { type: 'reply'; lease: string; withheld: number; capacity?: number }
  | { type: 'cancel'; lease: string }
);

/** What a waiter has heard. After a reset it asks again. */
interface Petition {
  /** Its own incarnation, and the epoch, when it last asked. */
  incarnation: number;
  epoch: number;
  asked: Set<number>;
  /** By the incarnation that answered. */
  withheld: Map<number, number>;
  isEntering: boolean;
}

/** Others' requests from which this node withholds units, and how many. */
const debts = new Table<[name: string], (Request & { withheld: number })[]>('debts');
const clock = new Table<[], number>('clock');

/** A semaphore with no leader. A claim enters once the units ahead of it, on all nodes, leave it room. */
export class Permission implements Engine {
  readonly grants: Grants;
  readonly links: Links<Message>;
  readonly #parts: EngineParts & { lease: NodeLease };
  readonly #witness: Witness;
  readonly #petitions = new WeakMap<Claim, Petition>();

  constructor(parts: EngineParts & { lease: NodeLease }, grants: Grants) {
    this.grants = grants;
    this.links = new Links(parts, 'permission', (message, from) => this.#receive(message, from));
    this.#parts = parts;
    this.#witness = new Witness(parts);
  }

  review(name: string): void {
    const { claims, lease } = this.#parts;
    this.#payDebts(name);
    let aheadHere = 0;
    for (const claim of claims.on(name)) {
      const [first = claim] = claims.on(name);
      if (first.capacity !== claim.capacity) return this.#refuse(claim, first.capacity);
      if (claim.fence === undefined && lease.incarnation > 0) {
        this.#ask(claim);
        if (aheadHere < claim.capacity && this.#mayEnter(claim)) this.#enter(claim);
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

  /** Tells those who withheld units from a claim that has given up. */
  onEnded(claim: Claim): void {
    const { lease } = this.#parts;
    const { withheld } = this.#petitions.get(claim) ?? {};
    for (const peer of lease.peers) {
      const cancel: Message = { type: 'cancel', name: claim.name, lease: claim.lease };
      if (withheld?.get(lease.incarnationOf(peer))) this.links.send(peer, cancel);
    }
  }

  /** A new request goes down the tree. A relay that ends may take it along, so then it is sent again. */
  #ask(claim: Claim): void {
    const { claims, lease, roster, vault } = this.#parts;
    const { incarnation, lineup } = lease;
    const known = this.#petitions.get(claim);
    const petition: Petition =
      known?.incarnation === incarnation
        ? known
        : {
            incarnation,
            epoch: lineup.epoch,
            asked: new Set(),
            withheld: new Map(),
            isEntering: false,
          };
    this.#petitions.set(claim, petition);
    if (petition.epoch !== lineup.epoch) petition.asked = new Set(petition.withheld.keys());
    petition.epoch = lineup.epoch;

    const isNew = claim.mark === undefined;
    if (isNew) {
      // The time keeps a node that has just joined from overtaking. Safety does not rest on it.
      claim.mark = Math.max((clock.get(vault, []) ?? 0) + 1, claim.askedAtMs);
      clock.put(vault, [], claim.mark);
      claims.save(claim);
    }
    const { capacity, mark: stamp = 0, name } = claim;
    const request = { node: roster.self, incarnation, lease: claim.lease, stamp, capacity };
    if (isNew) this.#passOn(name, request, dimension(roster.size));
    for (const peer of lease.peers) {
      const isAsked = isNew || petition.asked.has(lease.incarnationOf(peer));
      petition.asked.add(lease.incarnationOf(peer));
      if (!isAsked) this.links.send(peer, { type: 'request', name, request, levels: 0 });
    }
  }

  #passOn(name: string, request: Request, levels: number): void {
    const { lease, roster } = this.#parts;
    for (const child of children(
      roster.self,
      levels,
      roster.size,
      (node) => lease.incarnationOf(node) === 0,
    )) {
      this.links.send(child, {
        type: 'request',
        name,
        request,
        levels: levelBetween(roster.self, child) - 1,
      });
    }
  }

  #receive(message: Message, from: number): void {
    const { claims, lease, vault } = this.#parts;
    const { name } = message;
    if (message.type === 'request') return this.#onRequest(name, message.request, message.levels);
    if (message.type === 'cancel') {
      return this.#storeDebts(
        name,
        (debts.get(vault, [name]) ?? []).filter((debt) => debt.lease !== message.lease),
      );
    }
    const claim = claims.get(message.lease);
    if (claim === undefined || claim.fence !== undefined) {
      if (message.withheld > 0)
        this.links.send(from, { type: 'cancel', name, lease: message.lease });
      return;
    }
    this.#ask(claim);
    const { withheld } = this.#petitions.get(claim) ?? {};
    withheld?.set(lease.incarnationOf(from), message.withheld);
    if (message.capacity === undefined) this.review(name);
    else this.#refuse(claim, message.capacity);
  }

  #onRequest(name: string, request: Request, levels: number): void {
    const { lease, vault } = this.#parts;
    if (lease.incarnationOf(request.node) !== request.incarnation) return;
    this.#passOn(name, request, levels);
    if (request.stamp > (clock.get(vault, []) ?? 0)) clock.put(vault, [], request.stamp);

    const others = (debts.get(vault, [name]) ?? []).filter((debt) => debt.lease !== request.lease);
    const withheld = this.#withheldFrom(name, request);
    const { capacity } =
      this.#ahead(name, request).find((claim) => claim.capacity !== request.capacity) ?? {};
    this.#storeDebts(name, withheld > 0 ? [...others, { ...request, withheld }] : others);
    this.links.send(request.node, {
      type: 'reply',
      name,
      lease: request.lease,
      withheld,
      capacity,
    });
  }

  #payDebts(name: string): void {
    const { lease, vault } = this.#parts;
    const owed = (debts.get(vault, [name]) ?? []).filter(
      (debt) => lease.incarnationOf(debt.node) === debt.incarnation,
    );
    for (const debt of owed) {
      const withheld = this.#withheldFrom(name, debt);
      if (withheld >= debt.withheld) continue;
      debt.withheld = withheld;
      this.links.send(debt.node, { type: 'reply', name, lease: debt.lease, withheld });
    }
    this.#storeDebts(
      name,
      owed.filter(({ withheld }) => withheld > 0),
    );
  }

  #storeDebts(name: string, owed: (Request & { withheld: number })[]): void {
    const { vault } = this.#parts;
    const text = owed.length === 0 ? undefined : JSON.stringify(owed);
    if (text !== vault.get(debts.key([name]))) vault.set(debts.key([name]), text);
  }

  /** Holders count whatever their stamps, since a node that has just joined has heard of none. */
  #ahead(name: string, { lease, node, stamp }: Pick<Request, 'lease' | 'node' | 'stamp'>): Claim[] {
    const { claims, roster } = this.#parts;
    const isAhead = ({ fence, mark = Infinity }: Claim): boolean =>
      fence !== undefined || (mark - stamp || roster.self - node) < 0;
    return claims.on(name).filter((claim) => claim.lease !== lease && isAhead(claim));
  }

  /** More than the capacity makes no difference, and would cost a reply for every release. */
  #withheldFrom(name: string, request: Omit<Request, 'incarnation'>): number {
    const units = this.#ahead(name, request).reduce((sum, { permits }) => sum + permits, 0);
    return Math.min(request.capacity, units);
  }

  /** As far as it has heard. */
  #hasRoom(claim: Claim): boolean {
    const { lease, roster } = this.#parts;
    const { withheld } = this.#petitions.get(claim) ?? {};
    const here = this.#withheldFrom(claim.name, {
      ...claim,
      node: roster.self,
      stamp: claim.mark ?? Infinity,
    });
    const units = lease.peers.reduce(
      (sum, peer) => sum + (withheld?.get(lease.incarnationOf(peer)) ?? 0),
      here,
    );
    return units + claim.permits <= claim.capacity;
  }

  /** A silent node may hold every unit, until the log has recorded the end of its lease. */
  #mayEnter(claim: Claim): boolean {
    const { host, lease } = this.#parts;
    const petition = this.#petitions.get(claim);
    const hasHeardAll = lease.peers.every((peer) =>
      petition?.withheld.has(lease.incarnationOf(peer)),
    );
    return hasHeardAll && this.#hasRoom(claim) && lease.covers(host.now() + (claim.ttlMs ?? 0));
  }

  #enter(claim: Claim): void {
    const { claims, host, lease } = this.#parts;
    const petition = this.#petitions.get(claim);
    if (petition === undefined || petition.isEntering) return;
    const { version } = lease.lineup;
    petition.isEntering = true;
    this.#witness.next((fence) => {
      petition.isEntering = false;
      // A node that has joined meanwhile may have come and gone, with a later fence.
      const isSound =
        fence !== undefined && lease.lineup.version === version && this.#mayEnter(claim);
      if (!isSound || !claims.grant(claim, fence))
        host.after(RETRY_MS, () => this.review(claim.name));
    });
  }

  #refuse({ capacity: wanted, lease, name }: Claim, capacity: number): void {
    const detail = `${quote(name)} is in use with capacity ${capacity}, not ${wanted}.`;
    this.#parts.claims.end(lease, problem('capacity_mismatch', detail, { capacity }));
  }
}
