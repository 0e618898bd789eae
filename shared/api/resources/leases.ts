import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { originOf, type EngineOperation } from '../../engines.ts';
import { DEFAULTS } from '../../limits.ts';
import type { LeaseOperation } from '../../operations.ts';
import { endpoint, NO_FIELDS, type Plan } from '../endpoint.ts';
import { anyLeaseId, flag, leaseId, ttlMs } from '../fields.ts';
import { check } from '../input.ts';
import { checkTtl } from './engines.ts';

/** A lease has no name for a token's prefix to match. Knowing its id is the proof. */
function write(operation: LeaseOperation | EngineOperation): Plan {
  return { need: { access: 'write' }, intent: { type: 'write', operation } };
}

function leaseIn(parameter: string): string {
  return check(anyLeaseId, parameter, 'The end of the path');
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
    body: z.object({ ttlMs: ttlMs.optional(), endless: flag().default(false) }),
    plan({ body, parameter }) {
      if (body.endless) {
        if (body.ttlMs !== undefined) throw invalid('Give "ttlMs" or "endless", not both.');
        const lease = check(leaseId, parameter, 'An endless lease');
        return write({ type: 'lease.renew', lease, endless: true });
      }
      const renewal = { lease: leaseIn(parameter), ttlMs: body.ttlMs };
      const { engine } = originOf(renewal.lease) ?? {};
      if (engine === undefined) return write({ type: 'lease.renew', ...renewal });
      checkTtl(engine, body.ttlMs);
      return write({ type: 'engine.renew', engine, ...renewal });
    },
  }),
  endpoint({
    method: 'DELETE',
    path: '/leases/{lease}',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan({ parameter }) {
      const lease = leaseIn(parameter);
      const { engine } = originOf(lease) ?? {};
      return write(
        engine ? { type: 'engine.release', engine, lease } : { type: 'lease.revoke', lease },
      );
    },
  }),
];
