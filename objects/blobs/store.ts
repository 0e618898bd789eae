import { byteLengthOf, matchesHash } from '../../shared/blobs.ts';
import { LIMITS } from '../../shared/limits.ts';
import { required } from '../runtime/assert.ts';
import type { Host } from '../runtime/host.ts';
import { startingAt } from '../state/keys.ts';
import { LOCAL_SPACES, LocalState } from '../state/local-state.ts';
import { Table } from '../state/table.ts';

/** What one pass removes, which bounds its time. */
const SWEEP_LENGTH = 100;

export interface Copy {
  hash: string;
  base64: string;
  expiresAtMs: number;
}

/** A damaged copy is no miss: it may be one of those that made a put. */
export type Finding = Copy | 'missing' | 'damaged';

export type Keeping = 'kept' | 'full' | 'damaged';

/** All that is stored of a blob but its bytes, so that a renewal does not write those again. */
export interface Label {
  hash: string;
  size: number;
  expiresAtMs: number;
  isDamaged?: true;
  /** Its place in the order in which this node tells the other replicas of its blobs. */
  change: number;
}

interface Totals {
  count: number;
  bytes: number;
  lastChange: number;
}

const labels = new Table<[hash: string], Label>('label');
const byChange = new Table<[change: number], string>('change');
const byExpiry = new Table<[expiresAtMs: number, hash: string], string>('expiry');
const totals = new Table<[], Totals>('totals');

/** One node's copies. Bytes are checked against their hash on the way in and on the way out. */
export class BlobStore {
  readonly #host: Pick<Host, 'sql' | 'now'>;
  readonly #maxBytes: number;
  readonly #onChange: () => void;
  readonly #state: LocalState;

  constructor(host: Pick<Host, 'sql' | 'now'>, maxBytes: number, onChange: () => void) {
    this.#host = host;
    this.#maxBytes = maxBytes;
    this.#onChange = onChange;
    this.#state = new LocalState(host.sql, LOCAL_SPACES.blobs);
  }

  get totals(): Totals {
    return totals.get(this.#state, []) ?? { count: 0, bytes: 0, lastChange: 0 };
  }

  get nextExpiryAtMs(): number | undefined {
    const hash = byExpiry.first(this.#state);
    return hash === undefined ? undefined : this.#indexed(hash).expiresAtMs;
  }

  /** Undefined once the blob has expired, whether or not it has been removed. */
  labelOf(hash: string): Label | undefined {
    const label = labels.get(this.#state, [hash]);
    return label !== undefined && label.expiresAtMs > this.#host.now() ? label : undefined;
  }

  changesAfter(change: number, length: number): Label[] {
    return byChange
      .scan(this.#state, startingAt(byChange.key([change + 1]), byChange.under()))
      .take(length)
      .map((hash) => this.#indexed(hash))
      .toArray();
  }

  find(hash: string): Finding {
    const label = this.labelOf(hash);
    if (label === undefined) return 'missing';
    const base64 = this.#bytesOf(hash);
    if (base64 !== undefined && matchesHash(base64, hash)) {
      return { hash, base64, expiresAtMs: label.expiresAtMs };
    }
    if (!label.isDamaged) this.announce({ ...label, isDamaged: true });
    return 'damaged';
  }

  /** Stores a copy, or mends and renews the one that is here. */
  keep({ base64, expiresAtMs, hash }: Copy): Keeping {
    // Hashing is most of the work, and a repeat of the stored bytes needs none.
    const isStored = this.#bytesOf(hash) === base64;
    if (!isStored && !matchesHash(base64, hash)) return 'damaged';
    const size = byteLengthOf(base64);
    if (!this.#fits(hash, size)) this.sweep();
    if (!this.#fits(hash, size)) return 'full';

    if (!isStored) {
      this.#host.sql.run('INSERT OR REPLACE INTO blobs VALUES (?, ?)', hash, base64);
    }
    const held = labels.get(this.#state, [hash]);
    if (held === undefined || held.isDamaged || held.expiresAtMs < expiresAtMs) {
      this.announce({ hash, size, expiresAtMs: Math.max(expiresAtMs, held?.expiresAtMs ?? 0) });
    }
    return 'kept';
  }

  /** Stores a label as the latest change, which the other replicas will be told of. */
  announce(label: Omit<Label, 'change'>): void {
    const state = this.#state;
    const { expiresAtMs, hash, size } = label;
    this.#removeLabel(hash);
    const { bytes, count, lastChange } = this.totals;
    const change = lastChange + 1;
    labels.put(state, [hash], { ...label, change });
    byChange.put(state, [change], hash);
    byExpiry.put(state, [expiresAtMs, hash], hash);
    totals.put(state, [], { count: count + 1, bytes: bytes + size, lastChange: change });
    state.commit();
    this.#onChange();
  }

  /** Removes some of the blobs that have expired. Returns whether there may be more. */
  sweep(): boolean {
    const due = { ...byExpiry.under(), to: byExpiry.under(Math.floor(this.#host.now())).to };
    const hashes = byExpiry.scan(this.#state, due).take(SWEEP_LENGTH).toArray();
    for (const hash of hashes) {
      this.#removeLabel(hash);
      this.#host.sql.run('DELETE FROM blobs WHERE hash = ?', hash);
    }
    this.#state.commit();
    return hashes.length === SWEEP_LENGTH;
  }

  #fits(hash: string, size: number): boolean {
    const { bytes, count } = this.totals;
    const hasRoom = count < LIMITS.blobsPerNode && bytes + size <= this.#maxBytes;
    return hasRoom || labels.get(this.#state, [hash]) !== undefined;
  }

  #removeLabel(hash: string): void {
    const state = this.#state;
    const label = labels.get(state, [hash]);
    if (label === undefined) return;
    const { bytes, count, lastChange } = this.totals;
    labels.delete(state, [hash]);
    byChange.delete(state, [label.change]);
    byExpiry.delete(state, [label.expiresAtMs, hash]);
    totals.put(state, [], { count: count - 1, bytes: bytes - label.size, lastChange });
  }

  #indexed(hash: string): Label {
    return required(labels.get(this.#state, [hash]), 'an indexed blob has a label');
  }

  #bytesOf(hash: string): string | undefined {
    const query = 'SELECT base64 FROM blobs WHERE hash = ?';
    return this.#host.sql.all<{ base64: string }>(query, hash)[0]?.base64;
  }
}
