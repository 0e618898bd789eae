import { assert } from '../runtime/assert.ts';
import type { Sql } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { SizeKeeper } from '../runtime/peers.ts';
import { range } from '../runtime/roster.ts';
import { migrate, storedFormat } from '../runtime/schema.ts';

/** Asks for the size, which every reply carries. Node 0 creates the namespace if told a size. */
const INTRODUCE: Method<{ newSize?: number }, null> = { name: 'node.introduce' };

export type Standing = 'exists' | 'absent' | 'unknown';

/**
 * Which node this is, and of how many. Node 0 fixes the size once, and the others learn it from a
 * node that knows. If they took it from configuration, a changed setting could let two different
 * majorities form. A node stores nothing until it knows that it is a member.
 */
export class Identity implements SizeKeeper {
  readonly self: number;
  readonly #sql: Sql;
  readonly #onJoined: (size: number) => void;
  #size: number | undefined;

  constructor(sql: Sql, self: number, onJoined: (size: number) => void) {
    this.self = self;
    this.#sql = sql;
    this.#onJoined = onJoined;
    if (storedFormat(sql) === 0) return;
    migrate(sql);
    const [row] = sql.all<{ id: number; size: number }>('SELECT id, size FROM node');
    assert(row === undefined || row.id === self, "a node's storage is its own");
    this.#size = row?.size;
  }

  get size(): number | undefined {
    return this.#size;
  }

  learnSize(size: number): void {
    assert((this.#size ?? size) === size, 'a namespace has one size');
    if (this.#size !== undefined) return;
    this.#size = size;
    if (this.self >= size) return;
    migrate(this.#sql);
    this.#sql.run('INSERT INTO node (id, size) VALUES (?, ?)', this.self, size);
    this.#onJoined(size);
  }

  serve(network: Network): void {
    network.serve(INTRODUCE, ({ newSize }, respond) => {
      this.#createIfFirst(newSize);
      respond(null);
    });
  }

  /** Finds out whether the namespace exists, and has it created with `newSize` if that is given. */
  establish(
    network: Network,
    { newSize, likelySize }: { newSize: number | undefined; likelySize: number },
    onDone: (standing: Standing) => void,
  ): void {
    this.#createIfFirst(newSize);
    if (this.#size !== undefined) return onDone('exists');
    if (this.self === 0) return onDone('absent');

    const others = range(Math.max(likelySize, this.self + 2)).slice(1);
    const unheard = new Set(others.filter((peer) => peer !== this.self));
    let isDone = false;
    const conclude = (otherwise: Standing): void => {
      if (isDone) return;
      isDone = true;
      onDone(this.#size === undefined ? otherwise : 'exists');
    };
    const askOthers = (): void => {
      for (const peer of unheard) {
        const hear = (): void => {
          unheard.delete(peer);
          if (unheard.size === 0 || this.#size !== undefined) conclude('unknown');
        };
        network.call(peer, INTRODUCE, {}, { onReply: hear, onMiss: hear });
      }
    };
    network.call(
      0,
      INTRODUCE,
      { newSize },
      { onReply: () => conclude('absent'), onMiss: askOthers },
    );
  }

  #createIfFirst(newSize: number | undefined): void {
    if (this.self === 0 && this.#size === undefined && newSize !== undefined)
      this.learnSize(newSize);
  }
}
