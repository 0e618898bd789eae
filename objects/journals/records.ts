import { problem, type Answer } from '../../shared/answer.ts';
import { utf8Length } from '../../shared/text.ts';
import { startingAt } from '../state/keys.ts';
import type { Reader, Row, Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';

const RECORD_OVERHEAD = 48;

interface Totals {
  count: number;
  bytes: number;
  /** New journals' epochs start above this. */
  epochFloor: number;
}

export interface Journal {
  id: number;
  name: string;
  epoch: number;
  /** Of the last record. The first is 1. */
  position: number;
  /** The position that the checkpoint covers. */
  checkpointed?: number;
  /** The records up to this one are deleted. */
  trimmed: number;
}

const totals = new Table<[], Totals>('journals');
export const journals = new Table<[name: string], Journal>('journal');
/** Each of these is a user's own JSON. */
export const records = new Table<[journal: number, position: number], never>('record');
export const checkpoints = new Table<[journal: number], never>('checkpoint');

export const NO_JOURNAL: Journal = { id: 0, name: '', epoch: 0, position: 0, trimmed: 0 };

export function recordsAfter(state: Reader, { id }: Journal, position: number): Iterable<Row> {
  return state.scan(startingAt(records.key([id, position + 1]), records.under(id)));
}

export function describeCheckpoint(state: Reader, { checkpointed, id }: Journal): string {
  if (checkpointed === undefined) return 'null';
  return `{"position":${checkpointed},"data":${state.get(checkpoints.key([id]))}}`;
}

export function totalsIn(state: Reader): Totals {
  return totals.get(state, []) ?? { count: 0, bytes: 0, epochFloor: 0 };
}

/** Returns how many journals there are now. */
export function count(state: Writer, addedCount: number, addedBytes: number): number {
  const before = totalsIn(state);
  totals.put(state, [], {
    ...before,
    count: before.count + addedCount,
    bytes: before.bytes + addedBytes,
  });
  return before.count + addedCount;
}

export function sizeOf(data: string | undefined): number {
  return data === undefined ? 0 : RECORD_OVERHEAD + utf8Length(data);
}

export function full(what: string): Answer {
  return problem('overloaded', `This journal's lane is at its limit of ${what}.`);
}

export function topicOf(name: string): string {
  return `journal ${name}`;
}

export function startEpochsAt(state: Writer, epochFloor: number): void {
  totals.put(state, [], { ...totalsIn(state), epochFloor });
}
