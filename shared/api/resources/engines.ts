// What the lock routes mean for a name that picks an engine.
import { ApiError, invalid } from '../../answer.ts';
import { originOf, type EngineName, type EngineOperation } from '../../engines.ts';
import { DEFAULTS, LIMITS } from '../../limits.ts';
import type { Acquire, LockOperation } from '../../operations.ts';
import { utf8Length } from '../../text.ts';

export function cannotHonour(engine: EngineName, option: string, reason: string): ApiError {
  return invalid(`A _${engine}/ lock takes no ${option}: ${reason}.`);
}

export function checkTtl(engine: EngineName, ttlMs: number | undefined): void {
  if (ttlMs === undefined) return;
  if (engine === 'recoverable') throw cannotHonour(engine, '"ttlMs"', 'it never expires');
  if (ttlMs <= LIMITS.engineTtlMs) return;
  throw cannotHonour(
    engine,
    `"ttlMs" over ${LIMITS.engineTtlMs}`,
    "that would put off its node's failover",
  );
}

/** `ttlMs` is as it was given. */
export function acquireOn(
  engine: EngineName,
  acquire: Acquire,
  ttlMs: number | undefined,
): EngineOperation {
  const { capacity, keepPlace, lease, mode, name, owner, permits, value } = acquire;
  checkTtl(engine, ttlMs);
  if (keepPlace) throw cannotHonour(engine, '"keepPlace"', 'it shares no lease');
  if (mode === 'shared')
    throw cannotHonour(engine, '"mode": "shared"', 'only the default engine has it');
  if (capacity > 1 && engine !== 'permission') {
    throw cannotHonour(engine, '"capacity"', 'use _permission/ for a semaphore');
  }
  if (utf8Length(value ?? '') > LIMITS.engineValueBytes) {
    throw new ApiError(
      'too_large',
      `"value" is over a _${engine}/ lock's limit of ${LIMITS.engineValueBytes} bytes.`,
    );
  }
  if (lease !== undefined)
    return { type: 'engine.reenter', engine, name, lease: ownLease(engine, lease) };
  const lifeMs = engine === 'recoverable' ? undefined : (ttlMs ?? DEFAULTS.ttlMs);
  return { type: 'engine.acquire', engine, name, owner, value, ttlMs: lifeMs, capacity, permits };
}

export function releaseOn(
  engine: EngineName,
  operation: Extract<LockOperation, { type: 'lock.release' | 'lock.undo' | 'lock.force' }>,
): EngineOperation {
  if (operation.type === 'lock.force') return { ...operation, type: 'engine.force', engine };
  if (operation.type === 'lock.undo') return { ...operation, type: 'engine.undo', engine };
  return { ...operation, type: 'engine.release', engine, lease: ownLease(engine, operation.lease) };
}

function ownLease(engine: EngineName, lease: string): string {
  if (originOf(lease)?.engine === engine) return lease;
  throw cannotHonour(engine, 'shared "lease"', 'give only the one that its acquire answered with');
}
