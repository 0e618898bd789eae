import type { Sql } from './host.ts';

/**
 * The stored format is the number of these that have run. Append to the list, and never edit a
 * step that has been released.
 */
export const MIGRATIONS: readonly (readonly string[])[] = [
  [
    // A node of a deleted namespace keeps its row, with no size.
    `CREATE TABLE node (
       id INTEGER PRIMARY KEY,
       size INTEGER,
      generation INTEGER NOT NULL DEFAULT 0,
      floor INTEGER NOT NULL DEFAULT 0,
      retired_by INTEGER,
      deletion TEXT,
       view TEXT NOT NULL DEFAULT '[]'
     )`,
    `CREATE TABLE lanes (
       lane INTEGER PRIMARY KEY,
       count INTEGER NOT NULL,
       checkpoints TEXT NOT NULL DEFAULT '[0]',
       side INTEGER NOT NULL DEFAULT 0
     )`,
    // Entries are large, which suits a rowid table. `position` is lane * 2^44 + slot.
    `CREATE TABLE log (
       position INTEGER PRIMARY KEY,
       ballot INTEGER NOT NULL,
       entry TEXT NOT NULL
     )`,
    // `space` is lane * 2 + side. A lane's other side receives snapshots. Negative spaces
    // are the node's own.
    `CREATE TABLE state (
       space INTEGER NOT NULL,
       key TEXT NOT NULL,
       value TEXT NOT NULL,
       PRIMARY KEY (space, key)
     ) WITHOUT ROWID`,
    // These are large too. All else about a blob is in `state`.
    'CREATE TABLE blobs (hash TEXT PRIMARY KEY, base64 TEXT NOT NULL)',
  ],
];

/** The format of what is stored, or 0 if nothing is. */
export function storedFormat(sql: Sql): number {
  const tables = sql.all("SELECT 1 FROM sqlite_master WHERE name = 'format'");
  if (tables.length === 0) return 0;
  return sql.all<{ version: number }>('SELECT version FROM format')[0]?.version ?? 0;
}

/** Brings storage up to the present format, wholly or not at all. */
export function migrate(sql: Sql, migrations = MIGRATIONS): void {
  const format = storedFormat(sql);
  if (format > migrations.length) {
    throw new Error(
      `This node's data has format ${format}, and this release of Tessera reads up to ` +
        `${migrations.length}. Run the newer release that wrote it.`,
    );
  }
  if (format === migrations.length) return;
  sql.transaction(() => {
    // Durable Objects refuse PRAGMA user_version.
    sql.run('CREATE TABLE IF NOT EXISTS format (version INTEGER NOT NULL)');
    for (const statement of migrations.slice(format).flat()) sql.run(statement);
    sql.run('DELETE FROM format');
    sql.run('INSERT INTO format VALUES (?)', migrations.length);
  });
}
