import { ApiError } from '../answer.ts';
import { quote } from '../text.ts';
import type { Endpoint } from './endpoint.ts';
import { percentDecode } from './names.ts';
import { blobEndpoints } from './resources/blobs.ts';
import { channelEndpoints } from './resources/channels.ts';
import { clusterEndpoints, faultEndpoints } from './resources/cluster.ts';
import { decisionEndpoints } from './resources/decisions.ts';
import { groupEndpoints } from './resources/groups.ts';
import { journalEndpoints } from './resources/journals.ts';
import { keyEndpoints } from './resources/keys.ts';
import { leaseEndpoints } from './resources/leases.ts';
import { lockEndpoints } from './resources/locks.ts';
import { namespaceEndpoints } from './resources/namespace.ts';
import { ringEndpoints } from './resources/rings.ts';
import { transactionEndpoint } from './resources/transactions.ts';

/** Every call under a namespace. */
export const ENDPOINTS = [
  ...leaseEndpoints,
  ...lockEndpoints,
  ...keyEndpoints,
  transactionEndpoint,
  ...decisionEndpoints,
  ...journalEndpoints,
  ...channelEndpoints,
  ...blobEndpoints,
  ...groupEndpoints,
  ...ringEndpoints,
  ...clusterEndpoints,
  ...namespaceEndpoints,
  ...faultEndpoints,
];

/** By path, with a parameter's name left out. */
const byPath = Map.groupBy(ENDPOINTS, ({ path }) => path.replace(/\{\w+\}$/, '{}'));

/**
 * Finds the endpoint for a path that is still percent-encoded. A general router would decode or
 * tidy it, and `a//b`, `a/b/` and `a%252Fb` are all different names.
 */
export function findEndpoint(
  method: string,
  path: string,
  hasFaults: boolean,
): { endpoint: Endpoint; parameter: string } {
  const parameterStart = path.indexOf('/', 1) + 1;
  const withParameter = byPath.get(`${path.slice(0, parameterStart)}{}`);
  const candidates = withParameter ?? byPath.get(path) ?? [];
  if (candidates.length === 0) {
    throw new ApiError('not_found', `There is no call at ${quote(path)} under a namespace.`);
  }
  if (!hasFaults && path === '/faults') {
    throw new ApiError('not_found', 'Fault injection is off. Start the server with --faults.');
  }
  const endpoint = candidates.find((candidate) => candidate.method === method);
  if (endpoint === undefined) {
    const allow = candidates.map((candidate) => candidate.method);
    const detail = `${quote(path)} takes ${allow.join(' or ')}, not ${quote(method)}.`;
    throw new ApiError('method_not_allowed', detail, { allow });
  }
  const encoded = withParameter === undefined ? '' : path.slice(parameterStart);
  return { endpoint, parameter: percentDecode(encoded, 'The name') };
}
