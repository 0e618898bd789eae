import type { Answer } from '../../shared/answer.ts';
import { engineOf, type EngineName, type EngineOperation } from '../../shared/engines.ts';
import type { CallLane } from '../channels/ordered.ts';
import type { Call } from '../lane/call.ts';
import { COORDINATION_LANE, type LaneParts } from '../lane/lane.ts';
import { firstCall } from '../routing/errand.ts';
import { required } from '../runtime/assert.ts';
import { Acquiring } from './acquiring.ts';
import { Claims, type Claim } from './claims.ts';
import type { AskLog, Engine } from './engine.ts';
import { serveGrants } from './front.ts';
import { LeasedGrants } from './leased-grants.ts';
import type { Lineup, NodeAnswer } from './log.ts';
import { Migrating } from './migrating/migrating.ts';
import { NodeLease } from './node-lease.ts';
import { Permission } from './permission/permission.ts';
import { Receipts } from './receipts.ts';
import { Recoverable } from './recoverable/recoverable.ts';
import { Twins } from './twins.ts';
import { Vault } from './vault.ts';

/** One node's part in the lock engines that need no leader. docs/architecture.md has the safety argument. */
export class Engines {
  readonly #parts: LaneParts;
  readonly #vault: Vault;
  readonly #claims: Claims;
  readonly #receipts: Receipts;
  readonly #lease: NodeLease;
  readonly #engines: { migrating: Migrating; permission: Permission } & Record<EngineName, Engine>;
  readonly #acquiring: Acquiring;
  readonly #twins: Twins;
  readonly #unreviewed = new Set<string>();

  constructor(shared: LaneParts, callLane: CallLane) {
    const { host, peers, roster } = shared;
    const vault = new Vault(host, peers, roster.self);
    const askLog: AskLog = (operation, onDone) => {
      const call = firstCall(
        { id: host.uniqueId(), operation, isWrite: true, waitMs: 0 },
        host.now(),
      );
      const read = ({ body, status }: Answer): void =>
        onDone(status === 200 ? (JSON.parse(body) as NodeAnswer) : undefined);
      vault.whenStored(() =>
        callLane(COORDINATION_LANE, call, (answer) => host.soon(() => read(answer))),
      );
    };
    const lease = new NodeLease(
      { ...shared, vault, askLog },
      {
        neededMs: () => this.#neededMs(),
        onLineup: (before) => this.#onLineup(before),
        onUndoing: (undoing) => this.#twins.undoHere(undoing),
        onRenewed: () => this.#reviewSoon(this.#claims.waiting),
      },
    );
    const claims = new Claims(
      { ...shared, vault },
      {
        mayLast: (untilMs) => lease.covers(untilMs),
        onGranted: (claim) => this.#acquiring.onGranted(claim),
        onEnded: (claim, refusal) => {
          this.#acquiring.onEnded(claim, refusal);
          this.#engineFor(claim.name).onEnded?.(claim);
          // In the same write, or a reset could leave a token with nobody to pass it on.
          this.#engineFor(claim.name).review(claim.name);
        },
      },
    );
    const receipts = new Receipts(host, vault);
    const parts = { ...shared, vault, askLog, lease, claims, receipts };
    const grants = new LeasedGrants(parts);
    const [migrating, permission] = [new Migrating(parts, grants), new Permission(parts, grants)];
    const acquiringParts = {
      ...parts,
      engineFor: (name: string) => this.#engineFor(name),
      isBackedUp: () => migrating.links.isBackedUp || permission.links.isBackedUp,
    };

    this.#parts = shared;
    this.#vault = vault;
    this.#claims = claims;
    this.#receipts = receipts;
    this.#lease = lease;
    this.#engines = { migrating, permission, recoverable: new Recoverable(parts) };
    this.#acquiring = new Acquiring(acquiringParts);
    this.#twins = new Twins(acquiringParts, this.#acquiring);
    if (claims.all.length > 0) host.soon(() => this.#resume());
  }

  get counts(): { holders: number; waiters: number } {
    const waiters = this.#claims.waiting.length;
    return { holders: this.#claims.all.length - waiters, waiters };
  }

  perform(call: Call<EngineOperation>, onAnswer: (answer: Answer) => void): void {
    const { activity, host } = this.#parts;
    const { operation } = call;
    const respond = (answer: Answer): void => this.#vault.whenStored(() => onAnswer(answer));
    if (operation.type !== 'engine.acquire') {
      const { grants } = this.#engines[operation.engine];
      return serveGrants(
        { host, grants, receipts: this.#receipts, twins: this.#twins },
        { ...call, operation },
        respond,
      );
    }
    activity.extend();
    if (operation.ttlMs !== undefined) this.#lease.need(operation.ttlMs);
    const claim = this.#acquiring.acquire({ ...call, operation }, respond);
    if (claim !== undefined && claim.fence === undefined && call.key !== undefined) {
      this.#twins.vet(claim, { ...call, operation }, respond);
    }
  }

  runRound(): void {
    const { migrating, permission } = this.#engines;
    const { waiting } = this.#claims;
    if (waiting.length > 0) this.#parts.activity.extend();
    this.#claims.watchExpiry();
    this.#lease.runRound();
    migrating.runRound();
    permission.links.runRound();
    this.#reviewSoon(waiting);
  }

  #resume(): void {
    this.#acquiring.resume();
    this.runRound();
  }

  /** What an incarnation granted has run out by the time that it ends, unless a clock was wrong. */
  #onLineup(before: Lineup): void {
    const { incarnation } = this.#lease;
    const former = before.incarnations[this.#parts.roster.self] ?? 0;
    const leased = this.#claims.all.filter(({ ttlMs }) => ttlMs !== undefined);
    if (former !== incarnation)
      for (const { fence, lease } of leased) if (fence !== undefined) this.#claims.end(lease);
    this.#reviewSoon(leased);
  }

  #neededMs(): number | undefined {
    const ttls = this.#claims.waiting.flatMap(({ ttlMs }) => ttlMs ?? []);
    return ttls.length === 0 ? undefined : ttls.reduce((most, ttlMs) => Math.max(most, ttlMs));
  }

  /** The callers are in the middle of a protocol step, which must not be entered again. */
  #reviewSoon(claims: Claim[]): void {
    if (claims.length === 0) return;
    if (this.#unreviewed.size === 0) this.#parts.host.soon(() => this.#reviewAll());
    for (const { name } of claims) this.#unreviewed.add(name);
  }

  #reviewAll(): void {
    const names = [...this.#unreviewed];
    this.#unreviewed.clear();
    for (const name of names) this.#engineFor(name).review(name);
  }

  #engineFor(name: string): Engine {
    return this.#engines[required(engineOf(name), 'a claim is on an engine')];
  }
}
