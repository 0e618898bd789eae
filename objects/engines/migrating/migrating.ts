import { sweepSome } from '../../lane/sweeper.ts';
import { Table } from '../../state/table.ts';
import type { Claim } from '../claims.ts';
import type { Engine, EngineParts, Grants } from '../engine.ts';
import { Links } from '../links.ts';
import type { Charter } from '../log.ts';
import type { NodeLease } from '../node-lease.ts';
import { Charters, type Standing } from './charters.ts';
import { Share, stateFrom, type ShareState, type Signal } from './share.ts';

/** Past this many stays of claims that gave up, the queue is rebuilt without them. */
const MAX_DEAD_STAYS = 256;

const SWEPT_PER_CHARTER = 4;

interface Message {
  name: string;
  epoch: number;
  signal: Signal;
}

const shares = new Table<[name: string], ShareState>('share');

/** Signals that came before this node had read their epoch's charter. */
const early = new Table<[name: string], { name: string; epoch: number; signals: Signal[] }>(
  'early',
);

/** A token for each lock, which stays where it was last used. An epoch's token is void in the next. */
export class Migrating implements Engine {
  readonly grants: Grants;
  readonly links: Links<Message>;
  readonly #parts: EngineParts & { lease: NodeLease };
  readonly #charters: Charters;
  readonly #reserving = new Set<string>();

  constructor(parts: EngineParts & { lease: NodeLease }, grants: Grants) {
    this.grants = grants;
    this.links = new Links(parts, 'migrating', (message) => this.#receive(message));
    this.#parts = parts;
    this.#charters = new Charters(parts, {
      standingsOf: (name) => this.#standingsOf(name),
      isWanted: (name) => this.#needsCharter(name),
      onCharter: (name, charter) => this.#install(name, charter),
    });
  }

  review(name: string): void {
    const share = this.#share(name);
    if (share !== undefined) this.#settle(share);
    else if (this.#needsCharter(name)) this.#charters.fetch(name);
  }

  isBlocked(claim: Claim): boolean {
    const { claims } = this.#parts;
    return claims.on(claim.name).some((other) => claims.grantOf(other) !== undefined);
  }

  runRound(): void {
    const { lease, vault } = this.#parts;
    if (lease.lineup.version === 0) return;
    this.links.runRound();
    for (const { epoch, name } of early.scan(vault).toArray()) {
      if (epoch === lease.lineup.epoch) this.review(name);
      else early.delete(vault, [name]);
    }
  }

  #receive({ epoch, name, signal }: Message): void {
    const { activity, lease, vault } = this.#parts;
    if (epoch !== lease.lineup.epoch) return;
    const share = this.#share(name);
    if (share === undefined) {
      early.put(vault, [name], { name, epoch, signals: [...this.#earlySignals(name), signal] });
      activity.extend();
      return this.#charters.fetch(name);
    }
    share.receive(signal);
    this.#settle(share);
  }

  #install(name: string, charter: Charter): void {
    const { claims, roster, vault } = this.#parts;
    if (this.#share(name) !== undefined) return;
    const isStale = (record: unknown): boolean => {
      const { epoch, name: other } = record as ShareState;
      return epoch < charter.epoch && claims.on(other).length === 0;
    };
    sweepSome(vault, shares.under(), SWEPT_PER_CHARTER, isStale);

    const share = this.#wrap(stateFrom(charter, name, roster.self));
    // The first of the queue may have left it since, and would then never look at this lock again.
    const [{ node: head } = { node: roster.self }] = charter.queue;
    if (head !== roster.self)
      this.links.send(head, { name, epoch: charter.epoch, signal: { type: 'wake' } });
    for (const signal of this.#earlySignals(name)) share.receive(signal);
    if (early.get(vault, [name]) !== undefined) early.delete(vault, [name]);
    this.#settle(share);
  }

  #settle(share: Share): void {
    const { claims, lease, vault } = this.#parts;
    const { state } = share;
    const leases = claims.on(state.name).map((claim) => claim.lease);
    share.follow(leases);

    const first = claims.get(state.stays[0]?.lease ?? '');
    if (state.token !== undefined && first !== undefined && first.fence === undefined) {
      const { after, last } = state.token.block;
      if (after === last) this.#reserve(state.name);
      else if (claims.grant(first, after + 1)) state.token.block = { after: after + 1, last };
    }
    if (state.stays.length - leases.length > MAX_DEAD_STAYS) lease.endEpoch();
    if (vault.get(shares.key([state.name])) !== JSON.stringify(state))
      shares.put(vault, [state.name], state);
  }

  #reserve(name: string): void {
    if (this.#reserving.has(name)) return;
    this.#reserving.add(name);
    this.#parts.askLog({ type: 'node.reserve' }, (answer) => {
      this.#reserving.delete(name);
      const share = this.#share(name);
      if (share?.state.token === undefined || answer?.block === undefined) return;
      // Meanwhile the token may have been away, and been given a later block.
      if (answer.block.after >= share.state.token.block.last)
        share.state.token.block = answer.block;
      this.#settle(share);
    });
  }

  /** Positions come from the latest epoch in which this node had the lock's charter. */
  #standingsOf(name: string): Standing[] {
    const { claims, vault } = this.#parts;
    const { stays = [] } = shares.get(vault, [name]) ?? {};
    const positions = new Map(stays.map(({ lease, position }) => [lease, position]));
    return claims.on(name).map(({ fence, lease }) => ({
      lease,
      isHeld: fence !== undefined,
      position: positions.get(lease),
    }));
  }

  #needsCharter(name: string): boolean {
    const hasWaiter = this.#parts.claims.on(name).some(({ fence }) => fence === undefined);
    return (hasWaiter || this.#earlySignals(name).length > 0) && this.#share(name) === undefined;
  }

  #earlySignals(name: string): Signal[] {
    const { epoch, signals = [] } = early.get(this.#parts.vault, [name]) ?? {};
    return epoch === this.#parts.lease.lineup.epoch ? signals : [];
  }

  /** Undefined until this node has the charter of the present epoch. */
  #share(name: string): Share | undefined {
    const state = shares.get(this.#parts.vault, [name]);
    return state?.epoch === this.#parts.lease.lineup.epoch ? this.#wrap(state) : undefined;
  }

  #wrap(state: ShareState): Share {
    const { epoch, name } = state;
    return new Share(state, this.#parts.roster.self, (node, signal) =>
      this.links.send(node, { name, epoch, signal }),
    );
  }
}
