import * as z from 'zod';
import { engineOf } from '../../engines.ts';
import { DEFAULTS } from '../../limits.ts';
import { endpoint, NO_FIELDS, type Endpoint } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkPlainPrefix } from '../names.ts';

/** A paged list by prefix. `scopeOf` checks the prefix, and gives the part that a token's must match. */
export function listing(
  path: string,
  type: 'lock.list' | 'group.list' | 'ring.list',
  scopeOf = checkPlainPrefix,
): Endpoint {
  return endpoint({
    method: 'GET',
    path,
    query: z.object({
      prefix: field.text().default(''),
      limit: field.pageLimit.default(DEFAULTS.pageSize),
      cursor: field.pageCursor.optional(),
    }),
    body: NO_FIELDS,
    plan({ query: { cursor, limit, prefix } }) {
      const page = { prefix, afterName: cursor, limit };
      const engine = type === 'lock.list' ? engineOf(prefix) : undefined;
      const operation = engine
        ? ({ type: 'engine.list', engine, ...page } as const)
        : { type, ...page };
      return {
        need: { access: 'read', name: scopeOf(prefix) },
        intent: { type: 'read', operation },
      };
    },
  });
}
