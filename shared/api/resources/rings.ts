import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { LIMITS } from '../../limits.ts';
import type { Access } from '../access.ts';
import type { RingOperation } from '../../rings.ts';
import { endpoint, NO_FIELDS, type Plan } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkPlainName } from '../names.ts';
import { listing } from './listing.ts';

function plan(access: Access, operation: RingOperation & { name: string }, waitMs = 0): Plan {
  const need = { access, name: checkPlainName(operation.name) };
  return { need, intent: { type: access === 'read' ? 'read' : 'write', operation, waitMs } };
}

export const ringEndpoints = [
  endpoint({
    method: 'POST',
    path: '/rings/{name}',
    query: NO_FIELDS,
    body: z.object({
      lease: field.leaseId,
      owner: field.text(LIMITS.ownerBytes).optional(),
      waitMs: field.waitMs.default(0),
    }),
    plan: ({ body: { lease, owner, waitMs }, parameter: name }) =>
      plan('write', { type: 'ring.await', name, lease, owner }, waitMs),
  }),
  endpoint({
    method: 'PUT',
    path: '/rings/{name}',
    query: NO_FIELDS,
    body: z.object({
      lease: field.leaseId,
      count: field.integer(0),
      payload: field.userJson(LIMITS.payloadBytes).optional(),
    }),
    plan: ({ body: { count, lease, payload }, parameter: name }) =>
      plan('write', { type: 'ring.pass', name, lease, count, payload }),
  }),
  endpoint({
    method: 'DELETE',
    path: '/rings/{name}',
    query: z.object({ lease: field.leaseId.optional(), force: field.flag().default(false) }),
    body: NO_FIELDS,
    plan({ parameter: name, query: { force, lease } }) {
      if (force === (lease !== undefined)) {
        throw invalid('Give "lease" to leave the ring, or "force=true" to delete it.');
      }
      if (lease === undefined) return plan('admin', { type: 'ring.delete', name });
      return plan('write', { type: 'ring.leave', name, lease });
    },
  }),
  endpoint({
    method: 'GET',
    path: '/rings/{name}',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: ({ parameter: name }) => plan('read', { type: 'ring.get', name }),
  }),
  listing('/rings', 'ring.list'),
];
