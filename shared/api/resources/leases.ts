import * as z from 'zod';
import { DEFAULTS } from '../../limits.ts';
import type { LeaseOperation } from '../../operations.ts';
import { endpoint, NO_FIELDS, type Plan } from '../endpoint.ts';
import { leaseId, ttlMs } from '../fields.ts';
import { check } from '../input.ts';

/** A lease has no name for a token's prefix to match. Knowing its id is the proof. */
function write(operation: LeaseOperation): Plan {
  return { need: { access: 'write' }, intent: { type: 'write', operation } };
}

function leaseIn(parameter: string): string {
  return check(leaseId, parameter, 'The end of the path');
}

export const leaseEndpoints = [
  endpoint({
    method: 'POST',
    path: '/leases',
    query: NO_FIELDS,
    body: z.object({ ttlMs: ttlMs.default(DEFAULTS.ttlMs) }),
    plan: ({ body }) => write({ type: 'lease.create', ttlMs: body.ttlMs }),
  }),
  endpoint({
    method: 'PUT',
    path: '/leases/{lease}',
    query: NO_FIELDS,
    body: z.object({ ttlMs: ttlMs.optional() }),
    plan: ({ body, parameter }) =>
      write({ type: 'lease.renew', lease: leaseIn(parameter), ttlMs: body.ttlMs }),
  }),
  endpoint({
    method: 'DELETE',
    path: '/leases/{lease}',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: ({ parameter }) => write({ type: 'lease.revoke', lease: leaseIn(parameter) }),
  }),
];
