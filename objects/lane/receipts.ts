import type { Answer } from '../../shared/answer.ts';
import { hashOf } from '../../shared/channels.ts';
import { KEY_RETENTION_MS } from '../../shared/limits.ts';
import { required } from '../runtime/assert.ts';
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
const MAX_BRIEF_SIZE = 64 * 1024 * 1024;
const MAX_OPEN_BUNDLES = 8;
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
 * writes themselves, so a batch's brief receipts share one record. Few are ever read, so the holder
 * keeps only their ids' hashes in memory.
 */
export class Receipts {
  /** Oldest first. */
  readonly #summaries: (Omit<Bundle, 'receipts'> & { hashes: number[] })[] = [];
  readonly #latestSlotByHash = new Map<number, number>();
  /** The bundles that were last read or written, by slot. */
  readonly #open = new Map<number, Map<string, Receipt>>();
  #unsealed = new Map<string, Receipt>();
  #unsealedSize = 0;
  #sealedSize = 0;

  constructor(state: Reader) {
    for (const bundle of bundles.scan(state)) this.#index(bundle);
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
    if (call.waitMs > BRIEF_WAIT_MS) return lasting.get(state, [call.id]);
    return this.#unsealed.get(call.id) ?? this.#findSealed(state, call.id);
  }

  setForCall(state: Overlay, call: Call, content: Pick<Receipt, 'answer' | 'memo'>): void {
    const receipt = { ...content, keepUntilMs: call.expiresAtMs + CLOCK_MARGIN_MS };
    if (call.waitMs > BRIEF_WAIT_MS) return lasting.put(state, [call.id], receipt);
    this.#unsealed.set(call.id, receipt);
    this.#unsealedSize += call.id.length + JSON.stringify(receipt).length;
  }

  /** Whether so many are still needed that no more should be made. */
  isFull(nowMs: number): boolean {
    const oldestNeededUntilMs = this.#summaries[0]?.keepUntilMs ?? 0;
    return this.#sealedSize >= MAX_BRIEF_SIZE && oldestNeededUntilMs >= nowMs;
  }

  /** Ends a batch that writes: stores its brief receipts, and drops those no longer needed. */
  seal(state: Overlay, slot: number, nowMs: number): void {
    this.#dropStale(state, nowMs);
    if (this.#unsealed.size === 0) return;
    const receipts = [...this.#unsealed];
    const keepUntilMs = Math.max(...receipts.map(([, receipt]) => receipt.keepUntilMs));
    const bundle = { slot, keepUntilMs, size: this.#unsealedSize, receipts };
    bundles.put(state, [slot], bundle);
    this.#index(bundle);
    this.#keepOpen(slot, this.#unsealed);
    this.#unsealed = new Map();
    this.#unsealedSize = 0;
  }

  #index({ receipts, ...summary }: Bundle): void {
    const hashes = receipts.map(([id]) => smallHashOf(id));
    this.#summaries.push({ ...summary, hashes });
    this.#sealedSize += summary.size;
    for (const hash of hashes) this.#latestSlotByHash.set(hash, summary.slot);
  }

  #findSealed(state: Reader, id: string): Receipt | undefined {
    const hash = smallHashOf(id);
    const latestSlot = this.#latestSlotByHash.get(hash);
    if (latestSlot === undefined) return undefined;
    let receipt = this.#read(state, latestSlot).get(id);
    if (receipt !== undefined) return receipt;
    // Another id has the same hash.
    for (const { hashes, slot } of this.#summaries) {
      if (hashes.includes(hash)) receipt = this.#read(state, slot).get(id) ?? receipt;
    }
    return receipt;
  }

  #dropStale(state: Overlay, nowMs: number): void {
    for (let count = 0; count < MAX_BUNDLES_DROPPED_PER_BATCH; count++) {
      const [oldest] = this.#summaries;
      if (oldest === undefined || oldest.keepUntilMs >= nowMs) return;
      this.#summaries.shift();
      this.#sealedSize -= oldest.size;
      bundles.delete(state, [oldest.slot]);
      for (const hash of oldest.hashes) {
        if (this.#latestSlotByHash.get(hash) === oldest.slot) this.#latestSlotByHash.delete(hash);
      }
    }
  }

  #read(state: Reader, slot: number): Map<string, Receipt> {
    const known = this.#open.get(slot);
    if (known !== undefined) return known;
    const bundle = required(bundles.get(state, [slot]), 'an indexed bundle is stored');
    return this.#keepOpen(slot, new Map(bundle.receipts));
  }

  #keepOpen(slot: number, receipts: Map<string, Receipt>): Map<string, Receipt> {
    const [oldest = slot] = this.#open.keys();
    if (this.#open.size >= MAX_OPEN_BUNDLES) this.#open.delete(oldest);
    this.#open.set(slot, receipts);
    return receipts;
  }
}

/** Thirty bits, which V8 stores with no allocation. */
function smallHashOf(id: string): number {
  return hashOf(id) >>> 2;
}
