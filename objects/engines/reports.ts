// What nodes report of locks, and the answers that are made from it.
import { problem, success, type Answer } from '../../shared/answer.ts';
import { encodeCursor } from '../../shared/cursor.ts';
import { parseExactly } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import { quote } from '../../shared/text.ts';
import type { Grant, LockReport } from './engine.ts';

/** One report a name, in the order of the names. */
export function mergeReports(reports: LockReport[]): LockReport[] {
  const merged = [...Map.groupBy(reports, ({ name }) => name)].map(([name, parts]) => ({
    name,
    holders: parts.flatMap(({ holders }) => holders).toSorted((a, b) => a.fence - b.fence),
    waiters: parts.flatMap(({ waiters }) => waiters).toSorted((a, b) => a.askedAtMs - b.askedAtMs),
    waiterCount: parts.reduce((sum, { waiterCount }) => sum + waiterCount, 0),
  }));
  return merged.toSorted((a, b) => (a.name < b.name ? -1 : 1));
}

export function freeLock(name: string): LockReport {
  return { name, holders: [], waiters: [], waiterCount: 0 };
}

/** It shows no lease id. These locks are not in the log, so they have no revision. */
export function describeLock({ holders, name, waiterCount, waiters }: LockReport): object {
  return {
    name,
    holders: holders.map(describeHolder),
    holderCount: holders.length,
    waiters: waiters.slice(0, LIMITS.listedWaiters).map(({ owner = null }) => ({ owner })),
    waiterCount,
    revision: null,
    capacity: holders[0]?.capacity,
  };
}

/** Each node has reported its first `limit` names, so the first `limit` of all are whole. */
export function describePage(locks: LockReport[], limit: number): Answer {
  const page = locks.slice(0, limit);
  const last = page[limit - 1];
  return success({
    locks: page.filter(({ holders }) => holders.length > 0).map(describeLock),
    cursor: last === undefined ? null : encodeCursor(last.name),
  });
}

export function locked({ holders, name, waiterCount }: LockReport): Answer {
  return problem('locked', `The lock ${quote(name)} is taken, or others are waiting for it.`, {
    holders: holders.slice(0, LIMITS.engineRefusalHolders).map(describeHolder),
    holderCount: holders.length,
    waiterCount,
  });
}

/** `elapsedMs` is the time from the request's arrival until the grant was asked about. */
export function describeGrant(grant: Grant, elapsedMs: number): Answer {
  const { fence, lease, name, remainingMs, ttlMs = null } = grant;
  const validMs = remainingMs === undefined ? null : remainingMs + Math.max(0, elapsedMs);
  return success({ name, lease, fence, ttlMs, validMs, claimCount: 1 });
}

function describeHolder(grant: Grant): object {
  const { fence, isValueOmitted, owner, permits, remainingMs, value = 'null' } = grant;
  return {
    owner: owner ?? null,
    fence,
    ...(isValueOmitted ? { valueOmitted: true } : { value: parseExactly(value) }),
    remainingMs: remainingMs ?? null,
    mode: 'exclusive',
    permits,
  };
}
