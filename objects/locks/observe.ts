import { success } from '../../shared/answer.ts';
import { parseExactly } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { OperationOf } from '../../shared/operations.ts';
import type { Outcome, Task } from '../lane/machine.ts';
import { listByName } from '../coordination/listing.ts';
import { queueRange } from './claims.ts';
import { remainingMsOf } from './lease-time.ts';
import type { Ledger } from './ledger.ts';
import { freed, holders, leases, locks, queue, topicOfLock, values } from './records.ts';
import type { Claim, Lock } from './records.ts';

const SIZE_PER_CLAIM = 128;

/** A description, with roughly the size of its JSON. No description shows a lease id. */
interface Sized<Body> {
  body: Body;
  size: number;
}

export function getLock(ledger: Ledger, task: Task<OperationOf<'lock.get'>>): Outcome {
  const { name, after: seenRevision } = task.operation;
  const lock = locks.get(ledger.state, [name]);
  const revision =
    lock?.revision ?? freed.get(ledger.state, [name]) ?? ledger.readTotals().forgottenRevision;
  const isUnchanged = seenRevision !== undefined && revision <= seenRevision;
  if (isUnchanged && ledger.step.nowMs < task.waitEndsAtMs) {
    return { topic: topicOfLock(name), untilMs: task.waitEndsAtMs };
  }
  const free = { name, holders: [], holderCount: 0, waiters: [], waiterCount: 0, revision };
  return { answer: success(lock === undefined ? free : describeLock(ledger, lock).body) };
}

export function listLocks(ledger: Ledger, operation: OperationOf<'lock.list'>): Outcome {
  const describe = (lock: Lock): Sized<object> => describeLock(ledger, lock);
  return {
    answer: listByName(ledger.state, operation, { field: 'locks', table: locks, describe }),
  };
}

/** The holders in the order of their grants. */
export function describeHolders(
  ledger: Ledger,
  name: string,
  limits: { holders: number; valueBytes: number },
): { holders: object[]; size: number } {
  const described: object[] = [];
  let valueBytes = 0;
  let size = 0;
  for (const leaseId of holders.scan(ledger.state, holders.under(name))) {
    if (described.length >= limits.holders) break;
    const claim = ledger.claim(leaseId, name);
    const lease = leases.get(ledger.state, [leaseId]);
    const hasRoom = valueBytes + (claim.valueBytes ?? 0) <= limits.valueBytes;
    if (hasRoom) valueBytes += claim.valueBytes ?? 0;
    size += sizeOf(claim);
    described.push({
      owner: claim.owner ?? null,
      fence: claim.fence,
      ...(hasRoom ? { value: valueOf(ledger, claim) } : { valueOmitted: true }),
      remainingMs: lease === undefined ? 0 : remainingMsOf(lease, ledger.step),
      mode: claim.mode,
      permits: claim.permits,
    });
  }
  return { holders: described, size: size + valueBytes };
}

function describeLock(ledger: Ledger, lock: Lock): Sized<object> {
  const { name, capacity, holderCount, waiterCount, revision } = lock;
  const held = describeHolders(ledger, name, LIMITS.read);
  const waiters: object[] = [];
  let size = held.size + name.length;
  for (const leaseId of waiterCount === 0 ? [] : queue.scan(ledger.state, queueRange(lock))) {
    const claim = ledger.claim(leaseId, name);
    size += sizeOf(claim);
    if (waiters.push({ owner: claim.owner ?? null }) === LIMITS.listedWaiters) break;
  }
  const body = {
    name,
    holders: held.holders,
    holderCount,
    waiters,
    waiterCount,
    revision,
    capacity,
  };
  return { body, size };
}

function valueOf({ state }: Ledger, claim: Claim): unknown {
  const text = claim.valueBytes === undefined ? undefined : state.get(values.key([claim.id]));
  return text === undefined ? null : parseExactly(text);
}

function sizeOf(claim: Claim): number {
  return SIZE_PER_CLAIM + (claim.owner?.length ?? 0);
}
