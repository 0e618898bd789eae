import type { Answer } from '../../shared/answer.ts';
import type { Terms } from '../../shared/engines.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { LaneParts } from '../lane/lane.ts';
import { ROUNDING_MS } from '../locks/lease-time.ts';
import { weightOf } from '../runtime/load.ts';
import { Table } from '../state/table.ts';
import type { Grant, LockReport, Query } from './engine.ts';
import type { Vault } from './vault.ts';

/** One acquire at the node that took it: first a waiter, and then perhaps a holder. */
export interface Claim extends Terms {
  lease: string;
  /** The idempotency key's id, or else the call's. */
  request: string;
  /** Among this node's claims. */
  order: number;
  askedAtMs: number;
  waitEndsAtMs: number;
  /** From the end of its wait until then, it tries to learn that others are in its way. */
  givesUpAtMs: number;
  /** Its turn at a permission lock. */
  rank?: [number, number, number];
  /** The latest fence that it has tried to commit at a recoverable one. */
  triedFence?: number;
  fence?: number;
  endsAtMs?: number;
}

/** Values past this are left out of one node's report. */
const MAX_REPORTED_VALUES_LENGTH = 256 * 1024;

const stored = new Table<[lease: string], Claim>('claim');

export interface ClaimListener {
  /** Whether a grant may last until then. */
  mayLast(untilMs: number): boolean;
  onGranted(claim: Claim): void;
  onEnded(claim: Claim, refusal: Answer | undefined): void;
}

/** This node's claims, on all engines. */
export class Claims {
  readonly #parts: Pick<LaneParts, 'host' | 'deadlines'> & { vault: Vault };
  readonly #listener: ClaimListener;
  readonly #byLease = new Map<string, Claim>();
  readonly #byName = new Map<string, Claim[]>();
  #weight = 0;
  #lastOrder = 0;

  constructor(
    parts: Pick<LaneParts, 'host' | 'deadlines'> & { vault: Vault },
    listener: ClaimListener,
  ) {
    this.#parts = parts;
    this.#listener = listener;
    for (const claim of [...stored.scan(parts.vault)].toSorted((a, b) => a.order - b.order))
      this.#index(claim);
  }

  get isFull(): boolean {
    return this.#weight >= LIMITS.engineClaimBytesPerNode;
  }

  get waiting(): Claim[] {
    return this.all.filter(({ fence }) => fence === undefined);
  }

  get all(): Claim[] {
    return [...this.#byLease.values()];
  }

  get(lease: string): Claim | undefined {
    return this.#byLease.get(lease);
  }

  /** In the order of their arrival. */
  on(name: string): readonly Claim[] {
    return this.#byName.get(name) ?? [];
  }

  add(fields: Omit<Claim, 'order'>): Claim {
    const claim = { ...fields, order: this.#lastOrder + 1 };
    this.#index(claim);
    this.save(claim);
    return claim;
  }

  save(claim: Claim): void {
    stored.put(this.#parts.vault, [claim.lease], claim);
  }

  /** Returns false, and grants nothing, if this node's own lease is too short or the caller has gone. */
  grant(claim: Claim, fence: number): boolean {
    const nowMs = this.#parts.host.now();
    if (this.get(claim.lease) !== claim || claim.fence !== undefined || nowMs > claim.givesUpAtMs)
      return false;
    if (!this.extend(claim, claim.ttlMs)) return false;
    claim.fence = fence;
    this.save(claim);
    this.#listener.onGranted(claim);
    return true;
  }

  /** Returns false if this node's own lease is too short. */
  extend(claim: Claim, ttlMs: number | undefined): boolean {
    if (ttlMs === undefined) return true;
    const endsAtMs = Math.max(claim.endsAtMs ?? 0, this.#parts.host.now() + ttlMs);
    if (!this.#listener.mayLast(endsAtMs)) return false;
    Object.assign(claim, { endsAtMs, ttlMs });
    this.save(claim);
    this.#expireBy(endsAtMs);
    return true;
  }

  /** `refusal` is what its acquire gets from now on, if not that the lease has ended. */
  end(lease: string, refusal?: Answer): void {
    const claim = this.#byLease.get(lease);
    if (claim === undefined) return;
    const others = this.on(claim.name).filter((one) => one !== claim);
    if (others.length === 0) this.#byName.delete(claim.name);
    else this.#byName.set(claim.name, others);
    this.#byLease.delete(lease);
    this.#weight -= weightOf(claim);
    stored.delete(this.#parts.vault, [lease]);
    this.#listener.onEnded(claim, refusal);
  }

  /** Undefined unless the claim holds now. The alarm that ends it may be late. */
  grantOf(claim: Claim | undefined): Grant | undefined {
    if (claim?.fence === undefined || this.#hasLapsed(claim)) return undefined;
    const { capacity, endsAtMs, fence, lease, name, owner, permits, request, ttlMs, value } = claim;
    const remainingMs =
      endsAtMs === undefined ? undefined : Math.max(0, endsAtMs - this.#parts.host.now());
    return { name, lease, request, owner, value, ttlMs, capacity, permits, fence, remainingMs };
  }

  /** What this node alone has of some locks, in the order of their names. */
  report(query: Query): LockReport[] {
    const isWanted = (name: string): boolean =>
      'prefix' in query && name.startsWith(query.prefix) && name > (query.afterName ?? '');
    const names =
      'name' in query
        ? [query.name]
        : [...this.#byName.keys()].filter(isWanted).toSorted().slice(0, query.limit);
    let valuesLength = 0;
    const withinBudget = (grant: Grant): Grant => {
      valuesLength += grant.value?.length ?? 0;
      const isLeftOut = grant.value !== undefined && valuesLength > MAX_REPORTED_VALUES_LENGTH;
      return isLeftOut ? { ...grant, value: undefined, isValueOmitted: true } : grant;
    };
    return names.map((name) => {
      const waiting = this.on(name).filter(({ fence }) => fence === undefined);
      return {
        name,
        holders: this.on(name)
          .flatMap((claim) => this.grantOf(claim) ?? [])
          .map(withinBudget),
        waiters: waiting
          .slice(0, LIMITS.listedWaiters)
          .map(({ askedAtMs, owner }) => ({ owner, askedAtMs })),
        waiterCount: waiting.length,
      };
    });
  }

  /** Ends the grants whose time is up, and sets the alarm for the next. */
  watchExpiry(): void {
    for (const claim of this.all) if (this.#hasLapsed(claim)) this.end(claim.lease);
    const nextMs = this.all.reduce(
      (least, { endsAtMs }) => Math.min(least, endsAtMs ?? Infinity),
      Infinity,
    );
    if (nextMs === Infinity) this.#parts.deadlines.clear('claims');
    else this.#parts.deadlines.set('claims', nextMs + ROUNDING_MS, () => this.watchExpiry());
  }

  #expireBy(atMs: number): void {
    this.#parts.deadlines.setUnlessSooner('claims', atMs + ROUNDING_MS, () => this.watchExpiry());
  }

  #hasLapsed({ endsAtMs = Infinity }: Claim): boolean {
    return this.#parts.host.now() >= endsAtMs + ROUNDING_MS;
  }

  #index(claim: Claim): void {
    this.#byLease.set(claim.lease, claim);
    this.#byName.set(claim.name, [...this.on(claim.name), claim]);
    this.#weight += weightOf(claim);
    this.#lastOrder = claim.order;
  }
}
