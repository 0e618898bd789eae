import { keyOf, startingWith, type KeyPart, type KeyRange } from './keys.ts';
import type { Reader, Writer } from './overlay.ts';

/** Typed JSON records under one prefix of a lane's state. `Key` lists a key's parts. */
export class Table<Key extends KeyPart[], Value> {
  readonly #name: string;

  constructor(name: string) {
    this.#name = name;
  }

  key(key: Key): string {
    return keyOf([this.#name, ...key]);
  }

  /** The keys whose leading parts are exactly `parts`. */
  under(...parts: KeyPart[]): KeyRange {
    return startingWith(keyOf([this.#name, ...parts, '']));
  }

  get(state: Reader, key: Key): Value | undefined {
    const text = state.get(this.key(key));
    return text === undefined ? undefined : (JSON.parse(text) as Value);
  }

  put(state: Writer, key: Key, value: Value): void {
    state.set(this.key(key), JSON.stringify(value));
  }

  delete(state: Writer, key: Key): void {
    state.set(this.key(key), undefined);
  }

  *scan(state: Reader, range: KeyRange = this.under()): Generator<Value, void> {
    for (const [, text] of state.scan(range)) yield JSON.parse(text) as Value;
  }

  first(state: Reader, range: KeyRange = this.under()): Value | undefined {
    const [value] = this.scan(state, range);
    return value;
  }
}
