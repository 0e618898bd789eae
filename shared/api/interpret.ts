import type { JsonText } from '../json.ts';
import { authorize, type Principal } from './access.ts';
import type { Intent } from './endpoint.ts';
import { idempotencyKey } from './fields.ts';
import { check, readBody, readQuery } from './input.ts';
import { findEndpoint } from './table.ts';

/** A call of the API as text, whatever carried it. */
export interface ApiRequest {
  principal: Principal;
  namespace: string;
  method: string;
  /** After the namespace, and still percent-encoded, as is `query`. */
  path: string;
  query: string;
  body: JsonText;
  key: string | undefined;
}

export interface Interpretation {
  intent: Intent;
  /** For a write with an idempotency key: the key's id, and a digest of the request. */
  key?: { id: string; fingerprint: string };
}

/** Validates and authorises a request. Throws an `ApiError` to refuse it. */
export async function interpret(request: ApiRequest, hasFaults: boolean): Promise<Interpretation> {
  const { namespace, principal } = request;
  const { endpoint, parameter } = findEndpoint(request.method, request.path, hasFaults);
  const keyIdOf = (key: string): Promise<string> => digest([principal.subject, key]);
  const query = readQuery(endpoint, request.query);
  const body = readBody(endpoint, request.body);
  const { intent, need } = await endpoint.plan({ parameter, query, body, keyIdOf });
  authorize(principal, namespace, need);
  if (intent.type !== 'write' || request.key === undefined) return { intent };

  const id = await keyIdOf(check(idempotencyKey, request.key, 'The idempotency key'));
  return { intent, key: { id, fingerprint: await digest(intent.operation) } };
}

/**
 * Digests are stored, so their input must stay the same from release to release: an operation's
 * fields keep their order, and a new one is undefined unless it is used.
 */
async function digest(value: object): Promise<string> {
  const bytes = new TextEncoder().encode(JSON.stringify(value));
  const hash = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes), 0, 24);
  return btoa(String.fromCharCode(...hash));
}
