import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { decodeCursor } from '../../cursor.ts';
import { engineOf } from '../../engines.ts';
import { DEFAULTS, LIMITS } from '../../limits.ts';
import type { Action, Guard, OperationOf } from '../../operations.ts';
import type { Need } from '../access.ts';
import { endpoint, NO_FIELDS, type Plan } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkName, checkPlainName, checkPlainPrefix } from '../names.ts';
import { cannotHonour } from './engines.ts';

export function needOfGuard({ lock }: Guard): Need {
  const engine = engineOf(lock);
  if (engine !== undefined)
    throw cannotHonour(engine, 'part in a "guard"', 'its grants are not in the log');
  return { access: 'read', name: checkName(lock).rest };
}

function write(action: Action, ifRevision: number | undefined, guard: Guard | undefined): Plan {
  const need: Need[] = [{ access: 'write', name: checkPlainName(action.key) }];
  if (guard !== undefined) need.push(needOfGuard(guard));
  return {
    need,
    intent: { type: 'write', operation: { type: 'kv.write', action, ifRevision, guard } },
  };
}

/** A listing's cursor is its revision, a dot, and the usual cursor. */
function placeIn(cursor: string): OperationOf<'kv.list'>['from'] {
  if (cursor === '') return undefined;
  const [, revision, rest = ''] = /^(\d{1,15})\.(.+)$/.exec(cursor) ?? [];
  const afterKey = decodeCursor(rest);
  if (revision !== undefined && afterKey) return { revision: Number(revision), afterKey };
  throw invalid('"cursor" must be the cursor of an earlier page.');
}

export const keyEndpoints = [
  endpoint({
    method: 'PUT',
    path: '/kv/{key}',
    query: NO_FIELDS,
    body: z.object({
      value: field.value,
      lease: field.leaseId.optional(),
      ifRevision: field.revision.optional(),
      guard: field.record({ lock: field.text(), fence: field.integer(0) }).optional(),
    }),
    plan: ({ body: { guard, ifRevision, lease, value }, parameter: key }) =>
      write({ op: 'put', key, value, lease }, ifRevision, guard),
  }),
  endpoint({
    method: 'GET',
    path: '/kv/{key}',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: ({ parameter: key }) => ({
      need: { access: 'read', name: checkPlainName(key) },
      intent: { type: 'read', operation: { type: 'kv.get', key } },
    }),
  }),
  endpoint({
    method: 'DELETE',
    path: '/kv/{key}',
    query: z.object({
      ifRevision: field.revision.optional(),
      lock: field.text().optional(),
      fence: field.integer(0).optional(),
    }),
    body: NO_FIELDS,
    plan({ parameter: key, query: { fence, ifRevision, lock } }) {
      const guard = lock === undefined || fence === undefined ? undefined : { lock, fence };
      if (guard === undefined && (lock ?? fence) !== undefined) {
        throw invalid('A guard takes both "lock" and "fence".');
      }
      return write({ op: 'delete', key }, ifRevision, guard);
    },
  }),
  endpoint({
    method: 'GET',
    path: '/kv',
    query: z.object({
      prefix: field.text().default(''),
      limit: field.pageLimit.default(DEFAULTS.pageSize),
      cursor: field.text().default(''),
      leased: field.flag().default(true),
    }),
    body: NO_FIELDS,
    plan: ({ query: { cursor, leased, limit, prefix } }) => ({
      need: { access: 'read', name: checkPlainPrefix(prefix) },
      intent: {
        type: 'read',
        operation: { type: 'kv.list', prefix, limit, skipsLeased: !leased, from: placeIn(cursor) },
      },
    }),
  }),
  endpoint({
    method: 'GET',
    path: '/watch',
    query: z.object({
      prefix: field.text().default(''),
      after: field.revision.optional(),
      waitMs: field.waitMs.default(0),
      limit: field.pageLimit.default(LIMITS.pageSize),
    }),
    body: NO_FIELDS,
    plan: ({ query: { after, limit, prefix, waitMs } }) => ({
      need: { access: 'read', name: checkPlainPrefix(prefix) },
      intent: { type: 'read', operation: { type: 'kv.watch', prefix, after, limit }, waitMs },
    }),
  }),
];
