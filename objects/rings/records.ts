import type { Reader, Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';

interface RingTotals {
  ringCount: number;
  seatCount: number;
}

export interface Ring {
  id: number;
  name: string;
  /** The token's position on the unrolled ring. */
  count: number;
  /** Where the token is, or last was. */
  place: number;
  /** Absent while no member is alive. */
  holder?: string;
  /** The dead members that the token has been through since its payload was passed. */
  skipped: number;
  nextPlace: number;
  seatCount: number;
}

/** A member's place. One whose lease has ended stays until the token passes over it. */
export interface Seat {
  place: number;
  lease: string;
  owner?: string;
}

const ringTotals = new Table<[], RingTotals>('rings');
export const rings = new Table<[name: string], Ring>('ring');
export const seats = new Table<[ring: number, place: number], Seat>('seat');

/** A record is the payload's own JSON. */
export const payloads = new Table<[ring: number], never>('payload');

/** A lease's seats. A record of a ring that has been deleted stays until the lease ends. */
export const seatings = new Table<
  [lease: string, name: string],
  { name: string; ring: number; place: number }
>('seating');

export const topicOfSeat = (lease: string, name: string): string => `seat ${lease} ${name}`;

export function ringTotalsIn(state: Reader): RingTotals {
  return ringTotals.get(state, []) ?? { ringCount: 0, seatCount: 0 };
}

export function tally(state: Writer, what: keyof RingTotals, change: number): void {
  const totals = ringTotalsIn(state);
  totals[what] += change;
  ringTotals.put(state, [], totals);
}

export function payloadOf(state: Reader, { id }: Ring): string {
  return state.get(payloads.key([id])) ?? 'null';
}

/** Undefined unless the lease is a member. */
export function placeOf(state: Reader, { id, name }: Ring, lease: string): number | undefined {
  const seating = seatings.get(state, [lease, name]);
  return seating?.ring === id ? seating.place : undefined;
}
