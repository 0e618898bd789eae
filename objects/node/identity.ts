import { assert } from '../runtime/assert.ts';
import type { Founding, Host } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { FoundingKeeper } from '../runtime/peers.ts';
import { range } from '../runtime/roster.ts';
import { migrate, storedFormat } from '../runtime/schema.ts';
import { highestIssued, seedStorage } from './generations.ts';

/** Asks for the size, which every reply carries. Node 0 creates the namespace if told a size. */
const INTRODUCE: Method<{ newSize?: number }, { isDeleting: boolean }> = { name: 'node.introduce' };

export type Standing = 'exists' | 'absent' | 'unknown';

interface Row {
  id: number;
  size: number | null;
  generation: number;
  floor: number;
  /** The generation that has replaced this node's. */
  retired_by: number | null;
}

/**
 * Which node this is, of how many, and in which generation of its namespace. Node 0 fixes the size
 * once, and the others learn it from a node that knows. If they took it from configuration, a changed
 * setting could let two different majorities form. A node stores nothing until it has to.
 */
export class Identity implements FoundingKeeper {
  readonly self: number;
  /** While this holds, node 0 creates nothing. */
  isDeleting = (): boolean => false;
  readonly #host: Host;
  readonly #onJoined: (size: number) => void;
  #founding: Founding = { generation: 0, size: undefined, floor: 0 };
  #isRetiring = false;

  constructor(host: Host, self: number, onJoined: (size: number) => void) {
    this.self = self;
    this.#host = host;
    this.#onJoined = onJoined;
    if (storedFormat(host.sql) === 0) return;

    migrate(host.sql);
    const [row] = host.sql.all<Row>('SELECT * FROM node');
    if (row === undefined) return;
    assert(row.id === self, "a node's storage is its own");
    this.#founding = { generation: row.generation, size: row.size ?? undefined, floor: row.floor };
    if (row.retired_by !== null) this.#wipe(row.retired_by);
  }

  get founding(): Founding {
    return this.#founding;
  }

  get size(): number | undefined {
    return this.#founding.size;
  }

  meet(theirs: Founding): boolean {
    if (theirs.generation > this.#founding.generation) {
      if (this.#isMember()) this.retire(theirs.generation);
      else
        this.#store({
          generation: theirs.generation,
          size: undefined,
          floor: this.#founding.floor,
        });
    }
    if (theirs.generation !== this.#founding.generation) return false;
    if (theirs.size !== undefined) this.#join(theirs.size, theirs.floor);
    return true;
  }

  /**
   * Ends this node's part in its generation. Its protocols still run until the restart, so only the
   * next instance can say for good what it has voted for, and wipe it.
   */
  retire(generation: number): void {
    this.#host.sql.run('UPDATE node SET retired_by = max(coalesce(retired_by, 0), ?)', generation);
    if (!this.#isRetiring) this.#host.restart();
    this.#isRetiring = true;
  }

  raiseFloor(floor: number): void {
    if (floor > this.#founding.floor) this.#store({ ...this.#founding, floor });
  }

  createIfFirst(newSize: number | undefined): void {
    const mayCreate = this.self === 0 && this.size === undefined && !this.isDeleting();
    if (mayCreate && newSize !== undefined) this.#join(newSize, this.#founding.floor);
  }

  serve(network: Network): void {
    network.serve(INTRODUCE, ({ newSize }, respond) => {
      this.createIfFirst(newSize);
      respond({ isDeleting: this.isDeleting() });
    });
  }

  /** Finds out whether the namespace exists, and has it created with `newSize` if that is given. */
  establish(
    network: Network,
    { newSize, likelySize }: { newSize: number | undefined; likelySize: number },
    onDone: (standing: Standing) => void,
  ): void {
    this.createIfFirst(newSize);
    if (this.size !== undefined) return onDone('exists');
    if (this.self === 0) return onDone(this.isDeleting() ? 'unknown' : 'absent');

    const others = range(Math.max(likelySize, this.self + 2)).slice(1);
    const unheard = new Set(others.filter((peer) => peer !== this.self));
    let isDone = false;
    const conclude = (otherwise: Standing): void => {
      if (isDone) return;
      isDone = true;
      onDone(this.size === undefined ? otherwise : 'exists');
    };
    const askOthers = (): void => {
      for (const peer of unheard) {
        const hear = (): void => {
          unheard.delete(peer);
          if (unheard.size === 0 || this.size !== undefined) conclude('unknown');
        };
        network.call(peer, INTRODUCE, {}, { onReply: hear, onMiss: hear });
      }
    };
    network.call(
      0,
      INTRODUCE,
      { newSize },
      {
        onReply: ({ isDeleting }) => conclude(isDeleting ? 'unknown' : 'absent'),
        onMiss: askOthers,
      },
    );
  }

  #isMember(): boolean {
    return this.self < (this.size ?? 0);
  }

  #join(size: number, floor: number): void {
    assert((this.size ?? size) === size, 'a generation has one size');
    if (this.size !== undefined) return;
    this.#founding = { ...this.#founding, size, floor };
    if (!this.#isMember()) return;
    this.#store(this.#founding);
    seedStorage(this.#host.sql, this.#founding, size);
    this.#onJoined(size);
  }

  #wipe(generation: number): void {
    const { sql } = this.#host;
    const floor = Math.max(this.#founding.floor + 1, highestIssued(sql));
    sql.transaction(() => {
      for (const table of ['lanes', 'log', 'state', 'blobs']) sql.run(`DELETE FROM ${table}`);
      sql.run("UPDATE node SET retired_by = NULL, view = '[]'");
      this.#store({ generation, size: undefined, floor });
    });
    this.#host.report({ type: 'wiped', generation });
  }

  #store(founding: Founding): void {
    const { generation, size = null, floor } = founding;
    const query = `INSERT INTO node (id, size, generation, floor) VALUES (?1, ?2, ?3, ?4)
      ON CONFLICT DO UPDATE SET size = ?2, generation = ?3, floor = ?4`;
    migrate(this.#host.sql);
    this.#host.sql.run(query, this.self, size, generation, floor);
    this.#founding = founding;
  }
}
