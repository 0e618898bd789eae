import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { ENGINE_WORDS, engineOf, type EngineName } from '../../engines.ts';
import { DEFAULTS, LIMITS } from '../../limits.ts';
import type { Acquire, LockOperation } from '../../operations.ts';
import { endpoint, NO_FIELDS } from '../endpoint.ts';
import * as field from '../fields.ts';
import { check } from '../input.ts';
import { checkName, checkPrefix } from '../names.ts';
import { acquireOn, cannotHonour, releaseOn } from './engines.ts';
import { listing } from './listing.ts';

function engineIn(name: string, lease: string | undefined): EngineName | undefined {
  const engine = engineOf(name);
  if (engine === undefined && lease !== undefined) check(field.leaseId, lease, '"lease"');
  return engine;
}

const acquire = endpoint({
  method: 'POST',
  path: '/locks/{name}',
  query: NO_FIELDS,
  body: z.object({
    owner: field.text(LIMITS.ownerBytes).optional(),
    value: field.value.optional(),
    ttlMs: field.ttlMs.optional(),
    lease: field.anyLeaseId.optional(),
    waitMs: field.waitMs.default(0),
    mode: field.oneOf(['exclusive', 'shared']).default('exclusive'),
    capacity: field.integer(1, LIMITS.holdersPerLock).default(1),
    permits: field.integer(1, LIMITS.holdersPerLock).default(1),
    keepPlace: field.flag().default(false),
  }),
  plan({ body, parameter: name }) {
    const need = { access: 'write', name: checkName(name, ENGINE_WORDS).rest } as const;
    const { capacity, keepPlace, lease, mode, owner, permits, ttlMs, value, waitMs } = body;
    if (lease !== undefined && ttlMs !== undefined) {
      throw invalid('Give "ttlMs" or "lease", not both. A lease has its own time.');
    }
    if (keepPlace && lease === undefined) {
      throw invalid('"keepPlace" needs a "lease", because the place lasts as long as the lease.');
    }
    if (permits > capacity) {
      throw invalid(`"permits" is ${permits}, which a "capacity" of ${capacity} can never grant.`);
    }
    if (mode === 'shared' && capacity > 1) {
      throw invalid('"mode": "shared" admits any number of holders, so it takes no "capacity".');
    }
    const operation: Acquire = {
      type: 'lock.acquire',
      name,
      owner,
      value: value === 'null' ? undefined : value,
      lease,
      ttlMs: ttlMs ?? DEFAULTS.ttlMs,
      mode,
      capacity,
      permits,
      keepPlace,
    };
    const engine = engineIn(name, lease);
    const routed = engine ? acquireOn(engine, operation, ttlMs) : operation;
    return { need, intent: { type: 'write', operation: routed, waitMs } };
  },
});

const release = endpoint({
  method: 'DELETE',
  path: '/locks/{name}',
  query: z.object({
    lease: field.anyLeaseId.optional(),
    fence: field.integer(0).optional(),
    request: field.idempotencyKey.optional(),
    force: field.flag().default(false),
  }),
  body: NO_FIELDS,
  plan(input) {
    const { parameter: name, query } = input;
    const { fence, force, lease, request } = query;
    const need = {
      access: force ? 'admin' : 'write',
      name: checkName(name, ENGINE_WORDS).rest,
    } as const;
    if ([lease !== undefined, request !== undefined, force].filter(Boolean).length !== 1) {
      throw invalid('A release takes exactly one of "lease", "request" and "force=true".');
    }
    if (fence !== undefined && lease === undefined) throw invalid('"fence" needs a "lease".');

    let operation: LockOperation = { type: 'lock.force', name };
    if (lease !== undefined) operation = { type: 'lock.release', name, lease, fence };
    if (request !== undefined) operation = { type: 'lock.undo', name, key: input.keyIdOf(request) };
    const engine = engineIn(name, lease);
    return {
      need,
      intent: { type: 'write', operation: engine ? releaseOn(engine, operation) : operation },
    };
  },
});

const observe = endpoint({
  method: 'GET',
  path: '/locks/{name}',
  query: z.object({ after: field.revision.optional(), waitMs: field.waitMs.default(0) }),
  body: NO_FIELDS,
  plan({ parameter: name, query: { after, waitMs } }) {
    const need = { access: 'read', name: checkName(name, ENGINE_WORDS).rest } as const;
    const engine = engineOf(name);
    if (engine === undefined) {
      const operation = { type: 'lock.get', name, after } as const;
      return {
        need,
        intent: { type: 'read', operation, waitMs: after === undefined ? 0 : waitMs },
      };
    }
    if (after !== undefined) throw cannotHonour(engine, '"after"', 'it has no revision');
    return { need, intent: { type: 'read', operation: { type: 'engine.get', engine, name } } };
  },
});

const list = listing('/locks', 'lock.list', (prefix) => checkPrefix(prefix, ENGINE_WORDS).rest);

export const lockEndpoints = [acquire, release, observe, list];
