import { DatabaseSync, type StatementSync } from 'node:sqlite';
import type { Sql, SqlValue } from '../../objects/runtime/host.ts';
import { insist } from './violation.ts';

const MAX_PARAMETERS = 100;
const MAX_VALUE_BYTES = 2_000_000;

export interface Write {
  query: string;
  parameters: SqlValue[];
}

/** A node's storage. What is written stays in an open transaction, which a crash may roll back. */
export class Disk implements Sql {
  writeCount = 0;
  alarmAtMs: number | undefined;
  readonly #database = new DatabaseSync(':memory:');
  readonly #statements = new Map<string, StatementSync>();
  readonly #onDirty: () => void;
  #unflushed: Write[] | undefined;
  #flushedAlarmAtMs: number | undefined;

  constructor(onDirty: () => void = () => {}) {
    this.#onDirty = onDirty;
  }

  get isDirty(): boolean {
    return this.#unflushed !== undefined;
  }

  run(query: string, ...parameters: SqlValue[]): void {
    insist(parameters.length <= MAX_PARAMETERS, 'A statement has too many parameters.', query);
    for (const value of parameters) {
      const bytes = typeof value === 'string' ? Buffer.byteLength(value) : 0;
      insist(bytes <= MAX_VALUE_BYTES, 'A value is too large for a row.', query, bytes);
    }
    this.#begin().push({ query, parameters });
    this.#prepare(query).run(...parameters);
  }

  all<Row>(query: string, ...parameters: SqlValue[]): Row[] {
    return this.#prepare(query).all(...parameters) as Row[];
  }

  transaction(run: () => void): void {
    this.#begin();
    this.#database.exec('SAVEPOINT part');
    try {
      run();
    } catch (error) {
      this.#database.exec('ROLLBACK TO part');
      throw error;
    } finally {
      this.#database.exec('RELEASE part');
    }
  }

  setAlarm(atMs: number | undefined): void {
    this.#begin();
    this.alarmAtMs = atMs;
  }

  /** The platform removes an alarm that has run. That is no write of the node's. */
  consumeAlarm(): void {
    this.alarmAtMs = undefined;
    if (!this.isDirty) this.#flushedAlarmAtMs = undefined;
  }

  /** Returns what has become durable. */
  flush(): Write[] {
    const writes = this.#unflushed;
    if (writes === undefined) return [];
    this.#prepare('COMMIT').run();
    this.#unflushed = undefined;
    this.#flushedAlarmAtMs = this.alarmAtMs;
    return writes;
  }

  loseUnflushed(): void {
    if (!this.isDirty) return;
    this.#prepare('ROLLBACK').run();
    this.#unflushed = undefined;
    this.alarmAtMs = this.#flushedAlarmAtMs;
  }

  close(): void {
    this.#database.close();
  }

  #begin(): Write[] {
    this.writeCount++;
    if (this.#unflushed !== undefined) return this.#unflushed;
    this.#prepare('BEGIN').run();
    this.#unflushed = [];
    this.#onDirty();
    return this.#unflushed;
  }

  #prepare(query: string): StatementSync {
    let statement = this.#statements.get(query);
    if (statement === undefined) {
      statement = this.#database.prepare(query);
      this.#statements.set(query, statement);
    }
    return statement;
  }
}
