import type { Answer } from '../../shared/answer.ts';
import type { Call } from '../lane/call.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import { sweepSome } from '../lane/sweeper.ts';
import type { Clock } from '../runtime/host.ts';
import { Table } from '../state/table.ts';
import type { Target } from './engine.ts';
import type { Vault } from './vault.ts';

const WRITES_PER_SWEEP = 32;

/** Covers a gateway whose clock is behind this node's. */
const CLOCK_MARGIN_MS = 3000;

/** What this node keeps of a write that it took, so that a repeat has no second effect. */
export interface Receipt {
  keepUntilMs: number;
  fingerprint?: string;
  /** The lock. */
  name: string;
  /** The claim that an acquire made. */
  lease?: string;
  /** The grants that a release set out to end. */
  targets?: Target[];
  answer?: Answer;
}

const stored = new Table<[request: string], Receipt>('receipt');

export function requestOf({ id, key }: Pick<Call, 'id' | 'key'>): string {
  return key?.id ?? id;
}

export class Receipts {
  readonly #clock: Clock;
  readonly #vault: Vault;
  #writeCount = WRITES_PER_SWEEP;

  constructor(clock: Clock, vault: Vault) {
    this.#clock = clock;
    this.#vault = vault;
  }

  get(request: string): Receipt | undefined {
    const receipt = stored.get(this.#vault, [request]);
    return receipt && receipt.keepUntilMs >= this.#clock.now() ? receipt : undefined;
  }

  open(call: Call, content: Pick<Receipt, 'name' | 'lease' | 'targets'>): void {
    const keepUntilMs = call.expiresAtMs + (call.key ? KEY_LIFETIME_MS : CLOCK_MARGIN_MS);
    this.put(requestOf(call), { ...content, keepUntilMs, fingerprint: call.key?.fingerprint });
  }

  put(request: string, receipt: Receipt): void {
    stored.put(this.#vault, [request], receipt);
    if (++this.#writeCount < WRITES_PER_SWEEP) return;
    this.#writeCount = 0;
    const isStale = (record: unknown): boolean =>
      (record as Receipt).keepUntilMs < this.#clock.now();
    sweepSome(this.#vault, stored.under(), 2 * WRITES_PER_SWEEP, isStale);
  }

  delete(request: string): void {
    stored.delete(this.#vault, [request]);
  }
}

/** A receipt without a fingerprint was made by an undo that came ahead of its acquire. */
export function isOfAnotherRequest(receipt: Receipt, key: Call['key'], name?: string): boolean {
  if (receipt.fingerprint !== undefined) return receipt.fingerprint !== key?.fingerprint;
  return key !== undefined && receipt.name !== name;
}
