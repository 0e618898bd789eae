import type { Sql } from '../runtime/host.ts';
import type { KeyRange } from './keys.ts';
import { Overlay, type Row, type Writer } from './overlay.ts';
import { Space } from './space.ts';

/** Lanes have the spaces from 0 up. */
export const LOCAL_SPACES = {
  repair: -1,
  presence: -2,
  reliable: -3,
  causal: -4,
  leaderless: -5,
  decisions: -6,
  engines: -10,
  blobs: -20,
} as const;

/** An ordered map that belongs to this node alone. Call `commit` before anything is sent. */
export class LocalState implements Writer {
  readonly #space: Space;
  #draft: Overlay;

  constructor(sql: Sql, space: number) {
    this.#space = new Space(sql, space);
    this.#draft = new Overlay(this.#space);
  }

  get(key: string): string | undefined {
    return this.#draft.get(key);
  }

  scan(range: KeyRange): Iterable<Row> {
    return this.#draft.scan(range);
  }

  set(key: string, value: string | undefined): void {
    this.#draft.set(key, value);
  }

  commit(): void {
    if (this.#draft.size === 0) return;
    this.#space.write(this.#draft.changes());
    this.#draft = new Overlay(this.#space);
  }
}
