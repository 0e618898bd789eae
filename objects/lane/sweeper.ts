import { after, type KeyRange } from '../state/keys.ts';
import type { Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import type { Step, Sweep } from './machine.ts';

const WRITES_PER_SWEEP = 256;

/** More than one, so that sweeping outpaces the writes that leave stale records behind. */
const RECORDS_PER_WRITE = 2;
const MAX_RECORDS_PER_SWEEP = 1024;

/** A sweep adds to the entry, so a batch with a large value leaves it to the next. */
const MAX_BATCH_SIZE = 192 * 1024;

/** Where each sweep left off. It is stored, or short terms would all sweep the same records. */
const bookmarks = new Table<[rangeStart: string], string>('swept');

/** Clears out stale records a few at a time, so that they need no index and no alarm. */
export class Sweeper {
  readonly #sweeps: readonly Sweep[];
  #writeCount = WRITES_PER_SWEEP;

  constructor(sweeps: readonly Sweep[]) {
    this.#sweeps = sweeps;
  }

  afterWrites(writeCount: number, step: Step): void {
    this.#writeCount += writeCount;
    if (this.#writeCount < WRITES_PER_SWEEP || step.state.size > MAX_BATCH_SIZE) return;
    const limit = Math.min(MAX_RECORDS_PER_SWEEP, this.#writeCount * RECORDS_PER_WRITE);
    this.#writeCount = 0;
    for (const sweep of this.#sweeps) {
      sweepSome(step.state, sweep.range, limit, (record) => sweep.reclaim(record, step));
    }
  }
}

/** Shows `reclaim` the next few records of `range`, and deletes those for which it returns true. */
export function sweepSome(
  state: Writer,
  range: KeyRange,
  limit: number,
  reclaim: (record: unknown) => boolean,
): void {
  const bookmark = bookmarks.get(state, [range.from]) ?? '';
  const rest = state.scan(after(bookmark, range));
  const rows = Iterator.from(rest).take(limit).toArray();
  const nextBookmark = rows[limit - 1]?.[0] ?? '';
  for (const [key, value] of rows) {
    if (reclaim(JSON.parse(value))) state.set(key, undefined);
  }
  if (nextBookmark !== bookmark) bookmarks.put(state, [range.from], nextBookmark);
}
