import { assert, required } from '../runtime/assert.ts';
import type { Host } from '../runtime/host.ts';
import type { Tuning } from '../runtime/tuning.ts';
import { decodeEntry, type Entry } from '../state/entry.ts';
import type { KeyRange } from '../state/keys.ts';
import { Overlay, type Change, type Reader, type Row } from '../state/overlay.ts';
import { Space } from '../state/space.ts';

export const SLOTS_PER_LANE = 2 ** 44;

export function spaceOf(lane: number, side: number): number {
  return lane * 2 + side;
}

export interface Proposal {
  ballot: number;
  entry: Entry;
}

export interface LogListener {
  onAccepted?(): void;
  /** After a snapshot, the changes are not known. */
  onApplied(changes: Change[] | undefined): void;
}

/**
 * A lane's log, and the state that it adds up to.
 *
 * The log has no gaps: a slot is written only when all before it are known to be chosen. So every
 * stored row but the last is chosen, and learning that a slot was chosen needs no write.
 *
 * Entries are applied in memory and written back at checkpoints. What comes and goes between two
 * checkpoints never costs a row.
 */
export class Log implements Reader {
  readonly #host: Pick<Host, 'sql' | 'report'>;
  readonly #lane: number;
  readonly #tuning: Tuning;
  readonly #listener: LogListener | undefined;
  /** Recent checkpoints' slots, oldest first. Rows reach back to just after the first. */
  #checkpoints: number[];
  #side: number;
  #state: Overlay;
  #applied: number;
  #accepted: Proposal | undefined;

  constructor(
    host: Pick<Host, 'sql' | 'report'>,
    lane: number,
    tuning: Tuning,
    listener?: LogListener,
  ) {
    this.#listener = listener;
    this.#host = host;
    this.#lane = lane;
    this.#tuning = tuning;
    const query = 'SELECT checkpoints, side FROM lanes WHERE lane = ?';
    const [row] = host.sql.all<{ checkpoints: string; side: number }>(query, lane);
    const { checkpoints, side } = required(row, 'a lane has a token before it has a log');
    this.#checkpoints = JSON.parse(checkpoints) as number[];
    this.#side = side;
    this.#state = new Overlay(this.#space(side));
    this.#applied = this.#lastCheckpoint();
    this.#replay();
  }

  /** Every slot up to this one is chosen, and part of the state. */
  get applied(): number {
    return this.#applied;
  }

  /** What this node has accepted for the next slot. */
  get accepted(): Proposal | undefined {
    return this.#accepted;
  }

  get(key: string): string | undefined {
    return this.#state.get(key);
  }

  scan(range: KeyRange): Iterable<Row> {
    return this.#state.scan(range);
  }

  /** Stores a proposal for the next slot, in place of any earlier one. */
  accept(proposal: Proposal): void {
    const position = this.#position(this.#applied + 1);
    const query = 'INSERT OR REPLACE INTO log VALUES (?, ?, ?)';
    this.#host.sql.run(query, position, proposal.ballot, proposal.entry);
    this.#accepted = proposal;
    this.#listener?.onAccepted?.();
  }

  /** Applies the accepted proposal, which the caller knows to be chosen. */
  commit(): void {
    const { entry } = required(this.#accepted, 'only an accepted proposal is applied');
    const changes = this.#apply(entry);
    this.#host.report({ type: 'applied', lane: this.#lane, slot: this.#applied, entry });
    const { checkpointSize, checkpointSlots } = this.#tuning;
    const slotCount = this.#applied - this.#lastCheckpoint();
    if (this.#state.size >= checkpointSize || slotCount >= checkpointSlots) this.#checkpoint();
    this.#listener?.onApplied(changes);
  }

  /** Whether the log still has every entry after `slot`. */
  reachesBackTo(slot: number): boolean {
    return slot >= (this.#checkpoints[0] ?? 0);
  }

  /** The chosen entries after `slot`, until they pass `maxSize`. */
  entriesAfter(slot: number, maxSize: number): Entry[] {
    assert(this.reachesBackTo(slot), 'truncated entries are not asked for');
    const entries: Entry[] = [];
    let size = 0;
    for (let next = slot + 1; next <= this.#applied && size < maxSize; next++) {
      const query = 'SELECT entry FROM log WHERE position = ?';
      const [row] = this.#host.sql.all<{ entry: Entry }>(query, this.#position(next));
      const { entry } = required(row, 'the log has no gaps');
      entries.push(entry);
      size += entry.length;
    }
    return entries;
  }

  /** Where a snapshot is put together, while this node goes on with the state that it has. */
  spareSpace(): Space {
    return this.#space(1 - this.#side);
  }

  /** Replaces the state with the spare space, which holds the state as of `slot`. */
  installSnapshot(slot: number): void {
    assert(slot > this.#applied, 'a snapshot moves a node forward');
    this.#host.sql.transaction(() => {
      this.#space(this.#side).clear();
      this.#side = 1 - this.#side;
      this.#applied = slot;
      this.#accepted = undefined;
      this.#storeCheckpoints([slot]);
    });
    this.#host.report({ type: 'snapshot-installed', lane: this.#lane, slot });
    this.#listener?.onApplied(undefined);
  }

  #replay(): void {
    const rows = this.#host.sql.all<Proposal>(
      'SELECT ballot, entry FROM log WHERE position > ? AND position < ? ORDER BY position',
      this.#position(this.#applied),
      this.#position(SLOTS_PER_LANE),
    );
    const last = rows.pop();
    for (const { entry } of rows) this.#apply(entry);
    this.#accepted = last;
  }

  #apply(entry: Entry): Change[] {
    const changes = decodeEntry(entry);
    for (const [key, value] of changes) this.#state.set(key, value);
    this.#applied++;
    this.#accepted = undefined;
    return changes;
  }

  #checkpoint(): void {
    const checkpoints = [...this.#checkpoints, this.#applied];
    this.#host.sql.transaction(() => {
      this.#space(this.#side).write(this.#state.changes());
      this.#storeCheckpoints(checkpoints.slice(-this.#tuning.keptCheckpoints - 1));
    });
    this.#host.report({ type: 'checkpoint', lane: this.#lane, slot: this.#applied });
  }

  #storeCheckpoints(checkpoints: number[]): void {
    const { sql } = this.#host;
    const query = 'UPDATE lanes SET checkpoints = ?, side = ? WHERE lane = ?';
    sql.run(query, JSON.stringify(checkpoints), this.#side, this.#lane);
    const truncated = [this.#position(0), this.#position(checkpoints[0] ?? 0)];
    sql.run('DELETE FROM log WHERE position BETWEEN ? AND ?', ...truncated);
    this.#checkpoints = checkpoints;
    this.#state = new Overlay(this.#space(this.#side));
  }

  #lastCheckpoint(): number {
    return this.#checkpoints.at(-1) ?? 0;
  }

  #position(slot: number): number {
    return this.#lane * SLOTS_PER_LANE + slot;
  }

  #space(side: number): Space {
    return new Space(this.#host.sql, spaceOf(this.#lane, side));
  }
}
