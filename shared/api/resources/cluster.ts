import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { LIMITS } from '../../limits.ts';
import { endpoint, NO_FIELDS } from '../endpoint.ts';
import { fraction, integer, listOf, nodeId } from '../fields.ts';

const MAX_DELAY_MS = 60_000;

/** These calls act on everybody's names, so a token with a prefix cannot make them. */
export const ADMIN_OF_NAMESPACE = { access: 'admin', name: '' } as const;

const nodes = listOf(nodeId, LIMITS.nodes, 'node ids');

export const clusterEndpoints = [
  endpoint({
    method: 'GET',
    path: '/cluster',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: () => ({ need: { access: 'read' }, intent: { type: 'cluster' } }),
  }),
  endpoint({
    method: 'POST',
    path: '/cluster/token',
    query: NO_FIELDS,
    body: z.object({ to: nodeId.optional() }),
    plan: ({ body: { to } }) => ({
      need: ADMIN_OF_NAMESPACE,
      intent: { type: 'write', operation: { type: 'token.pass', to } },
    }),
  }),
  endpoint({
    method: 'GET',
    path: '/metrics',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: () => ({ need: { access: 'read' }, intent: { type: 'metrics' } }),
  }),
];

const readFaults = endpoint({
  method: 'GET',
  path: '/faults',
  query: NO_FIELDS,
  body: NO_FIELDS,
  plan: () => ({ need: { access: 'read' }, intent: { type: 'faults' } }),
});

const setFaults = endpoint({
  method: 'PUT',
  path: '/faults',
  query: NO_FIELDS,
  body: z.object({
    crashed: nodes.default([]),
    stalled: nodes.default([]),
    partitions: listOf(nodes, LIMITS.nodes, 'lists of node ids').default([]),
    loss: fraction().default(0),
    duplicate: fraction().default(0),
    delayMs: integer(0, MAX_DELAY_MS).default(0),
    slow: nodes.optional(),
  }),
  plan({ body: faults }) {
    const listed = faults.partitions.flatMap((side) => [...new Set(side)]);
    const twice = listed.find((node, index) => listed.indexOf(node) !== index);
    if (twice !== undefined) throw invalid(`"partitions" puts node ${twice} on two sides.`);
    return { need: ADMIN_OF_NAMESPACE, intent: { type: 'faults', faults } };
  },
});

export const faultEndpoints = [readFaults, setFaults];
