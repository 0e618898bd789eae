import { errors, jwtVerify } from 'jose';
import * as z from 'zod';
import type { Env } from '../objects/shell/env.ts';
import { ApiError } from '../shared/answer.ts';
import { ACCESS_LEVELS, ADMIN, type Principal } from '../shared/api/access.ts';
import { oneOf, text } from '../shared/api/fields.ts';
import { LIMITS } from '../shared/limits.ts';
import { checkOpenAccess } from './open-access.ts';

const encoder = new TextEncoder();

const claimsSchema = z.object({
  sub: text(LIMITS.nameBytes).optional(),
  namespace: text(),
  prefix: text(LIMITS.nameBytes).default(''),
  access: oneOf(ACCESS_LEVELS),
});

/** Finds out who is calling, or throws an `ApiError`. */
export async function authenticate(
  request: Request,
  env: Env,
  tokenInUrl?: string,
): Promise<Principal> {
  if (!env.TESSERA_SECRET) {
    checkOpenAccess(request, env);
    return ADMIN;
  }
  const [, token = tokenInUrl] =
    /^Bearer +(.+)$/i.exec(request.headers.get('Authorization') ?? '') ?? [];
  if (token === undefined) throw unauthorized('Send a token as "Authorization: Bearer <token>".');
  const secret = encoder.encode(env.TESSERA_SECRET);
  return isSame(encoder.encode(token), secret) ? ADMIN : verifyScoped(token, secret);
}

/** Takes the same time wherever the two differ, and whether or not their lengths do. */
function isSame(given: Uint8Array, secret: Uint8Array): boolean {
  const isSameLength = given.length === secret.length;
  return crypto.subtle.timingSafeEqual(given, isSameLength ? secret : given) && isSameLength;
}

export async function verifyScoped(token: string, secret: Uint8Array): Promise<Principal> {
  const options = { algorithms: ['HS256'], requiredClaims: ['exp'] };
  const { payload } = await jwtVerify(token, secret, options).catch((error: unknown) => {
    throw unauthorized(whyRefused(error));
  });
  const { data, error } = claimsSchema.safeParse(payload);
  if (error !== undefined) {
    const [issue] = error.issues;
    throw unauthorized(`The token's "${issue?.path.join('.')}" claim ${issue?.message}.`);
  }
  const { sub, ...scope } = data;
  // Tokens that name nobody share idempotency keys only with tokens for the same names.
  const subject = sub === undefined ? `prefix:${scope.prefix}` : `sub:${sub}`;
  return { ...scope, subject, expiresAtMs: 1000 * (payload.exp ?? 0) };
}

function whyRefused(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'The token has expired.';
  if (error instanceof errors.JWTClaimValidationFailed) {
    return `The token's "${error.claim}" claim is missing or does not hold.`;
  }
  return 'The token is neither the secret nor a JWT signed with it (HS256).';
}

function unauthorized(detail: string): ApiError {
  return new ApiError('unauthorized', detail);
}
