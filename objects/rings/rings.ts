import { problem, success, successWith, type Answer } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Outcome, Task } from '../lane/machine.ts';
import type { Ledger } from '../locks/ledger.ts';
import { leases, type Lease } from '../locks/records.ts';
import { atLimit, leaseExpired } from '../locks/refusals.ts';
import {
  payloadOf,
  payloads,
  placeOf,
  rings,
  ringTotalsIn,
  seatings,
  seats,
  tally,
  topicOfSeat,
  type Ring,
} from './records.ts';
import { advance, removeSeat } from './token.ts';

/** A repeat joins no second time, and is told of no later turn than the first answer was. */
interface TurnMemo {
  count?: number;
}

export function awaitTurn(ledger: Ledger, task: Task<OperationOf<'ring.await'>>): Outcome {
  const { state, step } = ledger;
  const { lease: id, name, owner } = task.operation;
  const lease = ledger.liveLease(id);
  if (lease === undefined) return { answer: leaseExpired() };
  const refusal = task.memo === undefined ? join(ledger, name, lease, owner) : undefined;
  if (refusal !== undefined) return { answer: refusal };

  const memo = (task.memo ?? {}) as TurnMemo;
  const ring = rings.get(state, [name]);
  const isOver = memo.count !== undefined && (memo.count !== ring?.count || ring.holder !== id);
  if (ring === undefined || placeOf(state, ring, id) === undefined || isOver) {
    const detail = `This turn at ${quote(name)} has been passed on, or the member has left.`;
    return { answer: problem('grant_ended', detail), memo };
  }
  if (ring.holder === id) {
    const { count, skipped } = ring;
    const body = `{"count":${count},"payload":${payloadOf(state, ring)},"skipped":${skipped}}`;
    return { answer: successWith(body), memo: memo.count === undefined ? { count } : memo };
  }
  if (step.nowMs >= task.waitEndsAtMs) return { answer: success({}, 202), memo };
  return { topic: topicOfSeat(id, name), untilMs: task.waitEndsAtMs, memo };
}

export function passTurn(ledger: Ledger, operation: OperationOf<'ring.pass'>): Answer {
  const { count, lease, name, payload } = operation;
  const ring = rings.get(ledger.state, [name]);
  if (ring?.holder !== lease || ring.count !== count || ledger.liveLease(lease) === undefined) {
    return problem('not_holder', `This lease does not hold ${quote(name)} at count ${count}.`);
  }
  if (payload !== undefined) ledger.state.set(payloads.key([ring.id]), payload);
  ring.skipped = 0;
  advance(ledger, ring);
  return success({});
}

/** A member that leaves is not counted as skipped. */
export function leaveRing(ledger: Ledger, { lease, name }: OperationOf<'ring.leave'>): Answer {
  const { state, step } = ledger;
  if (ledger.liveLease(lease) === undefined) return leaseExpired();
  const ring = rings.get(state, [name]);
  const place = ring && placeOf(state, ring, lease);
  if (ring === undefined || place === undefined) {
    return problem('not_holder', `This lease is no member of ${quote(name)}.`);
  }
  removeSeat(ledger, ring, place);
  seatings.delete(state, [lease, name]);
  step.wake(topicOfSeat(lease, name));
  if (ring.holder === lease) advance(ledger, ring);
  else rings.put(state, [name], ring);
  return success({});
}

export function deleteRing({ state, step }: Ledger, { name }: OperationOf<'ring.delete'>): Answer {
  const ring = rings.get(state, [name]);
  if (ring === undefined) return success({});
  for (const { lease, place } of seats.scan(state, seats.under(ring.id)).toArray()) {
    seats.delete(state, [ring.id, place]);
    step.wake(topicOfSeat(lease, name));
  }
  payloads.delete(state, [ring.id]);
  rings.delete(state, [name]);
  tally(state, 'ringCount', -1);
  tally(state, 'seatCount', -ring.seatCount);
  return success({});
}

/** Returns a refusal, if there is no room. */
function join(ledger: Ledger, name: string, lease: Lease, owner?: string): Answer | undefined {
  const { state } = ledger;
  const known = rings.get(state, [name]);
  if (known !== undefined && placeOf(state, known, lease.id) !== undefined) return undefined;
  if (known !== undefined && known.seatCount >= LIMITS.membersPerRing) dropDead(ledger, known);
  if (ringTotalsIn(state).seatCount >= LIMITS.seatsPerNamespace) {
    return atLimit('The namespace', LIMITS.seatsPerNamespace, 'members of rings');
  }
  const ring = known ?? createRing(ledger, name);
  if (ring === undefined) return atLimit('The namespace', LIMITS.ringsPerNamespace, 'rings');
  if (ring.seatCount >= LIMITS.membersPerRing) {
    return atLimit(`The ring ${quote(name)}`, LIMITS.membersPerRing, 'members');
  }

  const place = ring.nextPlace++;
  ring.seatCount++;
  tally(state, 'seatCount', 1);
  seats.put(state, [ring.id, place], { place, lease: lease.id, owner });
  seatings.put(state, [lease.id, name], { name, ring: ring.id, place });
  if (!lease.hasSeats) leases.put(state, [lease.id], { ...lease, hasSeats: true });
  if (ring.holder === undefined) advance(ledger, ring);
  else rings.put(state, [name], ring);
  return undefined;
}

/** A holder that keeps the token for long would otherwise let the dead fill the ring. */
function dropDead(ledger: Ledger, ring: Ring): void {
  for (const { lease, place } of seats.scan(ledger.state, seats.under(ring.id)).toArray()) {
    if (lease !== ring.holder && !ledger.liveLease(lease)) removeSeat(ledger, ring, place);
  }
  rings.put(ledger.state, [ring.name], ring);
}

function createRing(ledger: Ledger, name: string): Ring | undefined {
  if (ringTotalsIn(ledger.state).ringCount >= LIMITS.ringsPerNamespace) return undefined;
  tally(ledger.state, 'ringCount', 1);
  const id = ledger.revision();
  return { id, name, count: id - 1, place: 0, skipped: 0, nextPlace: 1, seatCount: 0 };
}
