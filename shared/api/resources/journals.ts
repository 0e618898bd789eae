import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { DEFAULTS, LIMITS } from '../../limits.ts';
import type { JournalOperation } from '../../operations.ts';
import { endpoint, NO_FIELDS, type Plan } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkPlainName } from '../names.ts';

const position = field.integer(0);

function write(operation: JournalOperation): Plan {
  const name = checkPlainName(operation.name);
  // No channel has a name with a tab in it.
  return {
    need: { access: 'write', name },
    intent: { type: 'write', operation, keyScope: `journal\t${name}` },
  };
}

export const journalEndpoints = [
  endpoint({
    method: 'POST',
    path: '/journals/{name}',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: ({ parameter: name }) => write({ type: 'journal.open', name }),
  }),
  endpoint({
    method: 'PATCH',
    path: '/journals/{name}',
    query: NO_FIELDS,
    body: z.object({
      epoch: field.integer(0),
      records: field.batchOf(field.value, LIMITS.recordsPerAppend).default([]),
      checkpoint: field.record({ position, data: field.value }).optional(),
    }),
    plan({ body: { checkpoint, epoch, records }, parameter: name }) {
      field.checkWrittenSize([...records, checkpoint?.data ?? '']);
      return write({ type: 'journal.append', name, epoch, records, checkpoint });
    },
  }),
  endpoint({
    method: 'GET',
    path: '/journals/{name}',
    query: z.object({
      after: position.optional(),
      waitMs: field.waitMs.default(0),
      limit: field.pageLimit.default(DEFAULTS.pageSize),
      cursor: field.text().default(''),
    }),
    body: NO_FIELDS,
    plan({ parameter: name, query: { after: start, cursor, limit, waitMs } }) {
      if (!/^\d{0,15}$/.test(cursor))
        throw invalid('"cursor" must be the cursor of an earlier page.');
      const after = cursor === '' ? start : Number(cursor);
      return {
        need: { access: 'read', name: checkPlainName(name) },
        intent: { type: 'read', operation: { type: 'journal.read', name, after, limit }, waitMs },
      };
    },
  }),
];
