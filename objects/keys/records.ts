// A value is stored once, in the change that wrote it, and a key points at its latest change. So the
// changes are at once the data, the history that watches read, and the past that listings read.
import type { JsonText } from '../../shared/json.ts';
import type { AfterLease } from '../../shared/operations.ts';
import { required } from '../runtime/assert.ts';
import type { Reader } from '../state/overlay.ts';
import { Table } from '../state/table.ts';

/** A longer value has a record of its own, so that going through changes stays cheap. */
export const MAX_INLINE_LENGTH = 2048;

export type ChangeId = [revision: number, index: number];

/** How a key that was put with `keep` stands: its lease lives, or has ended since that put. */
export type Kept = { attached: true } | { putRevision: number };

export interface KeyChange {
  id: ChangeId;
  type: 'put' | 'delete' | 'expire';
  key: string;
  /** Of the key and its value. */
  bytes: number;
  inline?: JsonText;
  /** It will go when its lease has ended. */
  isLeased?: true;
  kept?: Kept;
  /** The change that this one replaced. It is kept for as long as this one is in the history. */
  previous?: ChangeId;
}

/** A deleted key keeps its head until the deletion leaves the history. */
export interface Head {
  key: string;
  latest: ChangeId;
  /** Absent once the key is deleted. */
  bytes?: number;
  lease?: string;
  afterLease?: AfterLease;
}

export interface KeyTotals {
  count: number;
  bytes: number;
  leasedCount: number;
  /** The history is the changes after this one. */
  floor: ChangeId;
  historyCount: number;
  historyBytes: number;
}

export const keyTotals = new Table<[], KeyTotals>('keys');
export const heads = new Table<[key: string], Head>('key');
export const changes = new Table<ChangeId, KeyChange>('change');
/** A record is the value's own JSON. */
export const largeValues = new Table<ChangeId, never>('large');
export const leasedKeys = new Table<[lease: string, key: string], string>('leased');

export function keyTotalsIn(state: Reader): KeyTotals {
  const stored = keyTotals.get(state, []);
  return (
    stored ?? {
      count: 0,
      bytes: 0,
      leasedCount: 0,
      floor: [0, 0],
      historyCount: 0,
      historyBytes: 0,
    }
  );
}

/** Undefined unless the key exists. */
export function liveHead(state: Reader, key: string): Head | undefined {
  const head = heads.get(state, [key]);
  return head?.bytes === undefined ? undefined : head;
}

export function changeAt(state: Reader, id: ChangeId): KeyChange {
  return required(changes.get(state, id), 'a change is kept while anything points at it');
}

export function valueOf(state: Reader, change: KeyChange): JsonText {
  if (change.type !== 'put') return 'null';
  return change.inline ?? required(state.get(largeValueKey(change)), 'a put has a value');
}

/** The change that keeps a key past its lease takes over a large value from `previous`, with no copy. */
export function isHeir(kept: Kept | undefined): boolean {
  return kept !== undefined && 'putRevision' in kept;
}

export function largeValueKey({ id, kept, previous }: KeyChange): string {
  return largeValues.key(isHeir(kept) ? required(previous, 'an heir has a previous change') : id);
}

export function describeEntry(key: string, value: JsonText, revision: number, kept?: Kept): string {
  const rest = kept === undefined ? '' : `,${JSON.stringify(kept).slice(1, -1)}`;
  return `{"key":${JSON.stringify(key)},"value":${value},"revision":${revision}${rest}}`;
}

export const topicOfPrefix = (prefix: string): string => `keys ${prefix}`;
