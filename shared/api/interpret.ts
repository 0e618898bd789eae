import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js';
import type { JsonText } from '../json.ts';
import { authorize, type Caller } from './access.ts';
import type { Intent } from './endpoint.ts';
import { idempotencyKey } from './fields.ts';
import { check, readBody, readQuery } from './input.ts';
import { findEndpoint } from './table.ts';

/** A call of the API as text, whatever carried it. */
export interface ApiRequest extends Caller {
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
export function interpret(request: ApiRequest): Interpretation {
  const { hasFaults, namespace, principal } = request;
  const { endpoint, parameter } = findEndpoint(request.method, request.path, hasFaults);
  const keyIdOf = (key: string, scope = ''): string => digest([principal.subject, scope, key]);
  const query = readQuery(endpoint, request.query);
  const body = readBody(endpoint, request.body);
  const { intent, need } = endpoint.plan({ parameter, query, body, keyIdOf });
  for (const one of [need].flat()) authorize(principal, namespace, one);
  if (intent.type !== 'write' || request.key === undefined) return { intent };

  const id = keyIdOf(check(idempotencyKey, request.key, 'The idempotency key'), intent.keyScope);
  return { intent, key: { id, fingerprint: digest(intent.operation) } };
}

/**
 * Digests are stored, so their input must stay the same from release to release: an operation's
 * fields keep their order, and a new one is undefined unless it is used.
 */
function digest(value: object): string {
  return bytesToHex(sha256(utf8ToBytes(JSON.stringify(value))).subarray(0, 20));
}
