// What exporting, importing and deleting a namespace need, beyond the ordinary calls.
import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { decodeCursor } from '../../cursor.ts';
import { LIMITS } from '../../limits.ts';
import type { Operation } from '../../operations.ts';
import { endpoint, NO_FIELDS, type Plan } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkPlainName } from '../names.ts';
import { ADMIN_OF_NAMESPACE } from './cluster.ts';

const paged = z.object({ cursor: field.text().default('') });

function plan(type: 'read' | 'write', operation: Operation): Plan {
  return { need: ADMIN_OF_NAMESPACE, intent: { type, operation } };
}

/** These cursors are a small number, a dot, and the usual cursor. */
function placeIn(cursor: string): { number: number; name: string } | undefined {
  if (cursor === '') return undefined;
  const [, number, rest = ''] = /^([1-9]\d?)\.(.*)$/.exec(cursor) ?? [];
  const name = decodeCursor(rest);
  if (number !== undefined && name !== undefined) return { number: Number(number), name };
  throw invalid('"cursor" must be the cursor of an earlier page.');
}

export const namespaceEndpoints = [
  endpoint({
    method: 'DELETE',
    path: '/namespace',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: () => plan('write', { type: 'namespace.delete' }),
  }),
  endpoint({
    method: 'GET',
    path: '/floor',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: () => plan('read', { type: 'floor' }),
  }),
  endpoint({
    method: 'PUT',
    path: '/floor',
    query: NO_FIELDS,
    body: z.object({ floor: field.integer(0, LIMITS.floor) }),
    plan: ({ body }) => plan('write', { type: 'floor', raiseTo: body.floor }),
  }),
  endpoint({
    method: 'GET',
    path: '/decisions',
    query: paged,
    body: NO_FIELDS,
    plan({ query }) {
      const place = placeIn(query.cursor);
      return plan('read', {
        type: 'decision.list',
        after: place && { k: place.number, name: place.name },
      });
    },
  }),
  endpoint({
    method: 'GET',
    path: '/journals',
    query: paged,
    body: NO_FIELDS,
    plan({ query }) {
      const { name: afterName = '', number: lane = 1 } = placeIn(query.cursor) ?? {};
      return plan('read', { type: 'journal.list', lane, afterName });
    },
  }),
  endpoint({
    method: 'PUT',
    path: '/journals/{name}',
    query: NO_FIELDS,
    body: z.object({
      epoch: field.integer(1, LIMITS.floor),
      checkpoint: field
        .record({ position: field.integer(0, LIMITS.floor), data: field.value })
        .optional(),
    }),
    plan: ({ body: { checkpoint, epoch }, parameter }) =>
      plan('write', {
        type: 'journal.restore',
        name: checkPlainName(parameter),
        epoch,
        checkpoint,
      }),
  }),
];
