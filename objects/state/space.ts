import type { Sql } from '../runtime/host.ts';
import { after, type KeyRange } from './keys.ts';
import type { Change, Reader, Row } from './overlay.ts';

const FIRST_PAGE_ROWS = 2;
const MAX_PAGE_ROWS = 256;

/** Larger values are read and written one by one, which bounds a statement's size. */
const SMALL_VALUE_SIZE = 4096;
const STATEMENT_SIZE = 128 * 1024;

/** One ordered map in the `state` table. */
export class Space implements Reader {
  readonly #sql: Sql;
  readonly #id: number;

  constructor(sql: Sql, id: number) {
    this.#sql = sql;
    this.#id = id;
  }

  get(key: string): string | undefined {
    const query = 'SELECT value FROM state WHERE space = ? AND key = ?';
    return this.#sql.all<{ value: string }>(query, this.#id, key)[0]?.value;
  }

  *scan(range: KeyRange): Generator<Row> {
    const query = `
      SELECT key, CASE WHEN octet_length(value) <= ${SMALL_VALUE_SIZE} THEN value END AS value
      FROM state WHERE space = ? AND key >= ? AND key < ? ORDER BY key LIMIT ?`;
    let rest = range;
    // Most scans want only the first row, so pages start small.
    for (let limit = FIRST_PAGE_ROWS; ; limit = Math.min(limit * 8, MAX_PAGE_ROWS)) {
      type Found = { key: string; value: string | null };
      const page = this.#sql.all<Found>(query, this.#id, rest.from, rest.to, limit);
      for (const { key, value } of page) yield [key, value ?? this.get(key) ?? ''];
      const last = page[limit - 1];
      if (last === undefined) return;
      rest = after(last.key, rest);
    }
  }

  /** Writes changes to distinct keys, many to a statement. */
  write(changes: Iterable<Change>): void {
    let group: Change[] = [];
    let groupSize = 0;
    for (const [key, value] of changes) {
      if (value !== undefined && value.length > SMALL_VALUE_SIZE) {
        this.#sql.run('INSERT OR REPLACE INTO state VALUES (?, ?, ?)', this.#id, key, value);
        continue;
      }
      group.push([key, value]);
      groupSize += key.length + (value?.length ?? 0);
      if (groupSize < STATEMENT_SIZE) continue;
      this.#writeGroup(group);
      group = [];
      groupSize = 0;
    }
    this.#writeGroup(group);
  }

  clear(): void {
    this.#sql.run('DELETE FROM state WHERE space = ?', this.#id);
  }

  /** A statement takes only 100 parameters, so the group travels as JSON. */
  #writeGroup(group: Change[]): void {
    const deleted = group.filter(([, value]) => value === undefined).map(([key]) => key);
    const written = group.filter(([, value]) => value !== undefined);
    if (deleted.length > 0) {
      this.#sql.run(
        'DELETE FROM state WHERE space = ? AND key IN (SELECT value FROM json_each(?))',
        this.#id,
        JSON.stringify(deleted),
      );
    }
    if (written.length > 0) {
      this.#sql.run(
        'INSERT OR REPLACE INTO state SELECT ?, value ->> 0, value ->> 1 FROM json_each(?)',
        this.#id,
        JSON.stringify(written),
      );
    }
  }
}
