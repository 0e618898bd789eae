// The ring of Arantes and Sopena, "Easily rendering token-ring algorithms of distributed and parallel
// applications fault tolerant", for users' processes. The log is the token's backup copy, so any
// number of members may die in a row, and the end of a lease is the perfect detector.
import type { Ledger } from '../locks/ledger.ts';
import { after, startingAt } from '../state/keys.ts';
import { rings, seatings, seats, tally, topicOfSeat, type Ring, type Seat } from './records.ts';

/** Gives the token to the next live member, if there is one, and stores the ring. */
export function advance(ledger: Ledger, ring: Ring): void {
  const { state, step } = ledger;
  ring.holder = undefined;
  for (let seat = nextSeat(ledger, ring); seat !== undefined; seat = nextSeat(ledger, ring)) {
    ring.count++;
    ring.place = seat.place;
    if (ledger.liveLease(seat.lease) !== undefined) {
      ring.holder = seat.lease;
      step.wake(topicOfSeat(seat.lease, ring.name));
      break;
    }
    ring.skipped++;
    removeSeat(ledger, ring, seat.place);
  }
  // Revisions outlive a ring and its namespace, so a new ring starts above every count so far.
  ledger.totals.revision = Math.max(ledger.revision(), ring.count);
  rings.put(state, [ring.name], ring);
}

export function removeSeat({ state }: Ledger, ring: Ring, place: number): void {
  seats.delete(state, [ring.id, place]);
  ring.seatCount--;
  tally(state, 'seatCount', -1);
}

/** Deals with one of an ended lease's seats, and leaves the rest to a follow-up. */
export function vacateOneSeat(ledger: Ledger, lease: string, fromName: string): void {
  const { state, step } = ledger;
  const rest = startingAt(seatings.key([lease, fromName]), seatings.under(lease));
  const { name } = seatings.first(state, rest) ?? {};
  if (name === undefined) return;
  ledger.followUps.push(['vacate', lease, name]);
  seatings.delete(state, [lease, name]);
  step.wake(topicOfSeat(lease, name));

  const ring = rings.get(state, [name]);
  if (ring?.holder !== lease) return;
  ring.skipped++;
  removeSeat(ledger, ring, ring.place);
  advance(ledger, ring);
}

function nextSeat({ state }: Ledger, { id, place, seatCount }: Ring): Seat | undefined {
  if (seatCount === 0) return undefined;
  const all = seats.under(id);
  return seats.first(state, after(seats.key([id, place]), all)) ?? seats.first(state, all);
}
