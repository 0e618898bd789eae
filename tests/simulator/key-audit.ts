import { changes, type KeyChange } from '../../objects/keys/records.ts';
import { decodeEntry, type Entry } from '../../objects/state/entry.ts';
import { insist } from './violation.ts';

export interface KeyEvent {
  type: string;
  key: string;
  value: unknown;
  revision: number;
}

/** Every change to a key, as the chosen log tells it. Nothing is ever dropped from it. */
export class KeyAudit {
  readonly #chosen: Entry[];
  readonly #events: KeyEvent[] = [];
  #slotCount = 0;

  constructor(chosen: Entry[]) {
    this.#chosen = chosen;
  }

  get events(): KeyEvent[] {
    const { from } = changes.under();
    for (const entry of this.#chosen.slice(this.#slotCount)) {
      const rows = new Map(decodeEntry(entry));
      for (const [row, text] of rows) {
        if (!row.startsWith(from) || text === undefined) continue;
        const { id, inline, key, type } = JSON.parse(text) as KeyChange;
        const json = inline ?? rows.get(row.replace('change', 'large')) ?? 'null';
        this.#events.push({ type, key, value: JSON.parse(json), revision: id[0] });
      }
    }
    this.#slotCount = this.#chosen.length;
    return this.#events;
  }

  get revision(): number {
    return this.events.at(-1)?.revision ?? 0;
  }

  /** The put that `key` held at `revision`, if any. */
  valueAt(key: string, revision: number): KeyEvent | undefined {
    const event = this.events.findLast((one) => one.key === key && one.revision <= revision);
    return event?.type === 'put' ? event : undefined;
  }

  /** A read that was sent at the revision `sentAt` must show the key as it was at some moment since. */
  checkRead(
    key: string,
    sentAt: number,
    found: { value?: unknown; revision?: number } | undefined,
  ): void {
    const later = this.events.filter((one) => one.key === key && one.revision > sentAt);
    const states = [sentAt, ...later.map(({ revision }) => revision)].map((at) =>
      this.valueAt(key, at),
    );
    const isSeen = (state: KeyEvent | undefined): boolean =>
      state?.revision === found?.revision && isSame(state?.value, found?.value);
    insist(states.some(isSeen), 'A read of a key was stale.', { key, found, states });
  }

  checkWatch(prefix: string, after: number, upTo: number, given: KeyEvent[]): void {
    const expected = this.events.filter(
      ({ key, revision }) => key.startsWith(prefix) && revision > after && revision <= upTo,
    );
    insist(isSame(given, expected), 'A watch was given other changes.', {
      after,
      upTo,
      given,
      expected,
    });
  }

  checkListing(prefix: string, revision: number, given: object[]): void {
    const keys = new Set(this.events.map(({ key }) => key).filter((key) => key.startsWith(prefix)));
    const expected = [...keys].toSorted().flatMap((key) => {
      const put = this.valueAt(key, revision);
      return put === undefined ? [] : [{ key, value: put.value, revision: put.revision }];
    });
    insist(isSame(given, expected), 'A listing was not of one revision.', {
      revision,
      given,
      expected,
    });
  }
}

export function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
