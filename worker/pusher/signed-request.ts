import { md5 } from '@noble/hashes/legacy.js';
import { bytesToHex } from '@noble/hashes/utils.js';
import type { Env } from '../../objects/shell/env.ts';
import { ApiError, invalid } from '../../shared/answer.ts';
import { checkNamespace } from '../../shared/api/names.ts';
import { decodeText } from '../../shared/encoding.ts';
import { LIMITS } from '../../shared/limits.ts';
import { checkRequestSignature } from '../../shared/pusher/signatures.ts';
import { quote } from '../../shared/text.ts';
import { readBytes } from '../body.ts';
import { checkOpenAccess } from '../open-access.ts';

const REQUIRED = ['auth_key', 'auth_timestamp', 'auth_version', 'auth_signature'];

export interface SignedRequest {
  /** Without the parameters that sign it. */
  query: Record<string, string>;
  body: string;
}

/** Throws an `ApiError` unless the request is recent, and signed as it stands for this app. */
export async function readSigned(
  request: Request,
  env: Env,
  appId: string,
): Promise<SignedRequest> {
  if (!env.TESSERA_SECRET) checkOpenAccess(request, env);
  const app = { id: checkNamespace(appId), serverSecret: env.TESSERA_SECRET || undefined };
  const { pathname, searchParams } = new URL(request.url);
  const parameters = readParameters(searchParams);
  const { auth_signature: signature = '', ...signed } = parameters;
  const { auth_key: _key, auth_timestamp, auth_version, body_md5, ...query } = signed;

  const missing = REQUIRED.find((name) => !parameters[name]);
  if (missing !== undefined) throw unauthorized(`The query has no "${missing}".`);
  if (auth_version !== '1.0') throw unauthorized('"auth_version" must be 1.0.');
  checkTimestamp(Number(auth_timestamp));
  const pairs = Object.keys(signed)
    .toSorted()
    .map((name) => `${name}=${signed[name]}`);
  checkRequestSignature(app, [request.method, pathname, pairs.join('&')].join('\n'), signature);

  const bytes = await readBytes(request);
  const needsDigest = bytes.length > 0 || body_md5 !== undefined;
  if (needsDigest && body_md5 !== bytesToHex(md5(bytes)))
    throw unauthorized('"body_md5" is missing, or is not that of the body.');
  return { query, body: decodeText(bytes, 'The body') };
}

function readParameters(searchParams: URLSearchParams): Record<string, string> {
  const parameters = new Map<string, string>();
  for (const [given, value] of searchParams) {
    const name = given.toLowerCase();
    if (parameters.has(name)) throw invalid(`The query has ${quote(name)} more than once.`);
    parameters.set(name, value);
  }
  return Object.fromEntries(parameters);
}

function checkTimestamp(timestamp: number): void {
  const now = Math.floor(Date.now() / 1000);
  const { signatureAgeS } = LIMITS.pusher;
  if (Math.abs(now - timestamp) <= signatureAgeS) return;
  throw unauthorized(`"auth_timestamp" must be within ${signatureAgeS} seconds of ${now}.`);
}

function unauthorized(detail: string): ApiError {
  return new ApiError('unauthorized', detail);
}
