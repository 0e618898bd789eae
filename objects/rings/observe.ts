import { problem, success, type Answer } from '../../shared/answer.ts';
import { parseExactly } from '../../shared/json.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import { listByName } from '../coordination/listing.ts';
import type { Ledger } from '../locks/ledger.ts';
import { payloadOf, rings, seats, type Ring } from './records.ts';

/** It shows no lease id. */
export function getRing(ledger: Ledger, { name }: OperationOf<'ring.get'>): Answer {
  const { state } = ledger;
  const ring = rings.get(state, [name]);
  if (ring === undefined) return problem('not_found', `There is no ring ${quote(name)}.`);
  const members = seats.scan(state, seats.under(ring.id)).map(({ lease, owner = null }) => {
    const role = lease === ring.holder ? 'holder' : 'waiting';
    return { owner, state: ledger.liveLease(lease) === undefined ? 'dead' : role };
  });
  const payload = parseExactly(payloadOf(state, ring));
  return success({ ...summaryOf(ring), payload, members: members.toArray() });
}

export function listRings({ state }: Ledger, operation: OperationOf<'ring.list'>): Answer {
  const describe = (ring: Ring): { body: object } => ({ body: summaryOf(ring) });
  return listByName(state, operation, { field: 'rings', table: rings, describe });
}

function summaryOf({ count, name, seatCount, skipped }: Ring): object {
  return { name, count, skipped, memberCount: seatCount };
}
