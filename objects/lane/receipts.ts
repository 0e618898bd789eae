import type { Answer } from '../../shared/answer.ts';
import { KEY_RETENTION_MS } from '../../shared/limits.ts';
import type { Overlay, Reader } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import type { Call } from './call.ts';
import type { Sweep } from './machine.ts';

/** What is kept of a write, so that a repeat of it has no second effect. */
export interface Receipt {
  keepUntilMs: number;
  /** Of the request, if it came with an idempotency key. */
  fingerprint?: string;
  answer?: Answer;
  memo?: unknown;
}

/** Covers a later holder whose clock is behind the one that threw a receipt away. */
const CLOCK_MARGIN_MS = 3000;

/** How long after a request its key is kept: the promised time, and its own time to answer. */
export const KEY_LIFETIME_MS = KEY_RETENTION_MS + 60_000;

/** Calls that wait no longer than this have brief receipts. */
const BRIEF_WAIT_MS = 10_000;
const MAX_BRIEF_SIZE = 16 * 1024 * 1024;
const MAX_BUNDLES_DROPPED_PER_BATCH = 256;

interface Bundle {
  slot: number;
  keepUntilMs: number;
  size: number;
  receipts: [id: string, receipt: Receipt][];
}

const lasting = new Table<[id: string], Receipt>('receipt');
const bundles = new Table<[slot: number], Bundle>('bundle');

export const receiptSweep: Sweep = {
  range: lasting.under(),
  reclaim: (receipt, step) => (receipt as Receipt).keepUntilMs < step.nowMs,
};

/**
 * The receipts of a lane, under idempotency keys and under the gateway's call ids.
 *
 * Every write has one, and most are needed for only seconds. A row each would cost more than the
 * writes themselves, so a batch's brief receipts share one record, and the holder indexes them.
 */
export class Receipts {
  readonly #brief = new Map<string, Receipt>();
  readonly #bundles: Bundle[];
  #unsealed: Bundle['receipts'] = [];
  #unsealedSize = 0;
  #sealedSize = 0;

  constructor(state: Reader) {
    this.#bundles = [...bundles.scan(state)];
    for (const bundle of this.#bundles) {
      for (const [id, receipt] of bundle.receipts) this.#brief.set(id, receipt);
      this.#sealedSize += bundle.size;
    }
  }

  /** Roughly what `seal` will add to the batch. */
  get unsealedSize(): number {
    return this.#unsealedSize;
  }

  ofKey(state: Reader, key: string): Receipt | undefined {
    return lasting.get(state, [key]);
  }

  setForKey(state: Overlay, key: string, receipt: Receipt): void {
    lasting.put(state, [key], receipt);
  }

  ofCall(state: Reader, call: Call): Receipt | undefined {
    return call.waitMs > BRIEF_WAIT_MS ? lasting.get(state, [call.id]) : this.#brief.get(call.id);
  }

  setForCall(state: Overlay, call: Call, content: Pick<Receipt, 'answer' | 'memo'>): void {
    const receipt = { ...content, keepUntilMs: call.expiresAtMs + CLOCK_MARGIN_MS };
    if (call.waitMs > BRIEF_WAIT_MS) return lasting.put(state, [call.id], receipt);
    this.#brief.set(call.id, receipt);
    this.#unsealed.push([call.id, receipt]);
    this.#unsealedSize += call.id.length + JSON.stringify(receipt).length;
  }

  /** Whether so many are still needed that no more should be made. */
  isFull(nowMs: number): boolean {
    const oldestNeededUntilMs = this.#bundles[0]?.keepUntilMs ?? 0;
    return this.#sealedSize >= MAX_BRIEF_SIZE && oldestNeededUntilMs >= nowMs;
  }

  /** Ends a batch that writes: stores its brief receipts, and drops those no longer needed. */
  seal(state: Overlay, slot: number, nowMs: number): void {
    const oldest = this.#bundles.slice(0, MAX_BUNDLES_DROPPED_PER_BATCH);
    for (const bundle of oldest) {
      if (bundle.keepUntilMs >= nowMs) break;
      this.#bundles.shift();
      this.#sealedSize -= bundle.size;
      bundles.delete(state, [bundle.slot]);
      for (const [id] of bundle.receipts) this.#brief.delete(id);
    }
    if (this.#unsealed.length === 0) return;

    const keepUntilMs = Math.max(...this.#unsealed.map(([, receipt]) => receipt.keepUntilMs));
    const bundle = { slot, keepUntilMs, size: this.#unsealedSize, receipts: this.#unsealed };
    this.#sealedSize += bundle.size;
    bundles.put(state, [slot], bundle);
    this.#bundles.push(bundle);
    this.#unsealed = [];
    this.#unsealedSize = 0;
  }
}
