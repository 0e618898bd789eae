import * as z from 'zod';
import { LIMITS } from '../../limits.ts';
import { endpoint, NO_FIELDS } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkPlainName } from '../names.ts';

const query = z.object({ k: field.integer(1, LIMITS.maxK).default(1) });

export const decisionEndpoints = [
  endpoint({
    method: 'POST',
    path: '/decisions/{key}',
    query,
    body: z.object({ value: field.value }),
    plan: ({ body: { value }, parameter: name, query: { k } }) => ({
      need: { access: 'write', name: checkPlainName(name) },
      intent: { type: 'write', operation: { type: 'decision.propose', name, k, value } },
    }),
  }),
  endpoint({
    method: 'GET',
    path: '/decisions/{key}',
    query,
    body: NO_FIELDS,
    plan: ({ parameter: name, query: { k } }) => ({
      need: { access: 'read', name: checkPlainName(name) },
      intent: { type: 'read', operation: { type: 'decision.get', name, k } },
    }),
  }),
];
