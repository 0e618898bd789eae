import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { DEFAULTS, LIMITS } from '../../limits.ts';
import type { Acquire, LockOperation } from '../../operations.ts';
import { endpoint, NO_FIELDS } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkName, checkPrefix } from '../names.ts';
import { listing } from './listing.ts';

const acquire = endpoint({
  method: 'POST',
  path: '/locks/{name}',
  query: NO_FIELDS,
  body: z.object({
    owner: field.text(LIMITS.ownerBytes).optional(),
    value: field.value.optional(),
    ttlMs: field.ttlMs.optional(),
    lease: field.leaseId.optional(),
    waitMs: field.waitMs.default(0),
    mode: field.oneOf(['exclusive', 'shared']).default('exclusive'),
    capacity: field.integer(1, LIMITS.holdersPerLock).default(1),
    permits: field.integer(1, LIMITS.holdersPerLock).default(1),
    keepPlace: field.flag().default(false),
  }),
  plan({ body, parameter: name }) {
    const need = { access: 'write', name: checkName(name).rest } as const;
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
    return { need, intent: { type: 'write', operation, waitMs } };
  },
});

const release = endpoint({
  method: 'DELETE',
  path: '/locks/{name}',
  query: z.object({
    lease: field.leaseId.optional(),
    fence: field.integer(0).optional(),
    request: field.idempotencyKey.optional(),
    force: field.flag().default(false),
  }),
  body: NO_FIELDS,
  plan(input) {
    const { parameter: name, query } = input;
    const { fence, force, lease, request } = query;
    const need = { access: force ? 'admin' : 'write', name: checkName(name).rest } as const;
    if ([lease !== undefined, request !== undefined, force].filter(Boolean).length !== 1) {
      throw invalid('A release takes exactly one of "lease", "request" and "force=true".');
    }
    if (fence !== undefined && lease === undefined) throw invalid('"fence" needs a "lease".');

    let operation: LockOperation = { type: 'lock.force', name };
    if (lease !== undefined) operation = { type: 'lock.release', name, lease, fence };
    if (request !== undefined) operation = { type: 'lock.undo', name, key: input.keyIdOf(request) };
    return { need, intent: { type: 'write', operation } };
  },
});

const observe = endpoint({
  method: 'GET',
  path: '/locks/{name}',
  query: z.object({ after: field.revision.optional(), waitMs: field.waitMs.default(0) }),
  body: NO_FIELDS,
  plan: ({ parameter: name, query: { after, waitMs } }) => ({
    need: { access: 'read', name: checkName(name).rest },
    intent: {
      type: 'read',
      operation: { type: 'lock.get', name, after },
      waitMs: after === undefined ? 0 : waitMs,
    },
  }),
});

const list = listing('/locks', 'lock.list', (prefix) => checkPrefix(prefix).rest);

export const lockEndpoints = [acquire, release, observe, list];
