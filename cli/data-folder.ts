import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { UserError } from './user-error.ts';

const SQLITE_BUSY = 5;

/** Long enough for a server that is stopping to let go. */
const PATIENCE_MS = 1000;

/**
 * Two servers on one folder would each run every node, and could grant a lock twice. SQLite's file
 * lock keeps the second out, and unlike a pid file it ends with its process, however that ends.
 */
export function lockDataFolder(folder: string): () => void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const database = new DatabaseSync(join(folder, 'lock'), { timeout: PATIENCE_MS });
    database.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return () => database.close();
  } catch (error) {
    const { errcode, message } = error as Error & { errcode?: number };
    if (errcode !== SQLITE_BUSY) throw new UserError(`Cannot keep data in ${folder}: ${message}`);
    throw new UserError(`Another server is using ${folder}. Stop it, or choose another --data.`);
  }
}
