import type { KeyRange } from './keys.ts';

export type Row = [key: string, value: string];

/** A new value for a key, or undefined to delete it. */
export type Change = [key: string, value: string | undefined];

/** An ordered map of text. */
export interface Reader {
  get(key: string): string | undefined;
  /** Lazy, so stop reading before you write. */
  scan(range: KeyRange): Iterable<Row>;
}

export interface Writer extends Reader {
  set(key: string, value: string | undefined): void;
}

/** Changes held in memory on top of a reader that they leave untouched. */
export class Overlay implements Writer {
  readonly #base: Reader;
  readonly #changes = new Map<string, string | undefined>();
  /** Keys are put in order only when somebody scans, which a replica seldom does. */
  #sorted: string[] = [];
  #unsorted: string[] = [];
  #size = 0;

  constructor(base: Reader) {
    this.#base = base;
  }

  /** Characters written so far, overwritten ones included. */
  get size(): number {
    return this.#size;
  }

  get(key: string): string | undefined {
    const value = this.#changes.get(key);
    return value !== undefined || this.#changes.has(key) ? value : this.#base.get(key);
  }

  set(key: string, value: string | undefined): void {
    const countBefore = this.#changes.size;
    this.#changes.set(key, value);
    if (this.#changes.size > countBefore) this.#unsorted.push(key);
    this.#size += key.length + (value?.length ?? 0);
  }

  hasChanged(key: string): boolean {
    return this.#changes.has(key);
  }

  changes(): Iterable<Change> {
    return this.#changes;
  }

  *scan(range: KeyRange): Generator<Row> {
    const keys = this.#sortedKeys();
    const stored = this.#base.scan(range)[Symbol.iterator]();
    let row = stored.next();
    for (let index = firstAtOrAfter(keys, range.from); ; index++) {
      const key = keys[index] ?? range.to;
      for (; !row.done && row.value[0] <= key; row = stored.next()) {
        if (row.value[0] !== key) yield row.value;
      }
      if (key >= range.to) return;
      const value = this.#changes.get(key);
      if (value !== undefined) yield [key, value];
    }
  }

  #sortedKeys(): string[] {
    if (this.#unsorted.length > 256) {
      this.#sorted = this.#sorted.concat(this.#unsorted).toSorted();
    } else {
      for (const key of this.#unsorted) {
        this.#sorted.splice(firstAtOrAfter(this.#sorted, key), 0, key);
      }
    }
    this.#unsorted = [];
    return this.#sorted;
  }
}

function firstAtOrAfter(sorted: readonly string[], key: string): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? key) < key) low = middle + 1;
    else high = middle;
  }
  return low;
}
