// How Consul's keys and sessions are kept in native keys. docs/compatibility.md describes it.
import * as z from 'zod';
import { ApiError, invalid } from '../../shared/answer.ts';
import { isBase64, toBase64 } from '../../shared/blobs.ts';
import { parseExactly } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import { utf8Length } from '../../shared/text.ts';
import { ROOT, type Entry } from './store.ts';

export const KEYS = `${ROOT}kv/`;
export const DELAYS = `${ROOT}delays/`;
export const SESSIONS = `${ROOT}sessions/`;

/** Leaves room in a native value for the rest of a record. */
const MAX_CONTENT_BYTES = LIMITS.valueBytes - 512;

const BEHAVIOR = z.enum(['release', 'delete']);

const KEY_RECORD = z.strictObject({
  text: z.string().optional(),
  base64: z.string().refine(isBase64).optional(),
  flags: z.string().regex(/^(?:0|[1-9]\d{0,19})$/),
  lockIndex: z.int(),
  /** Absent in the write that creates the key, which cannot know its own revision. */
  created: z.int().optional(),
  holder: z.object({ session: z.string(), lease: z.string(), behavior: BEHAVIOR }).optional(),
});

const SESSION_RECORD = z.object({
  /** Never shown, since it would let any token end the session through the native API. */
  lease: z.string(),
  /** The prefix of the token that made it. */
  scope: z.string(),
  name: z.string(),
  node: z.string(),
  ttl: z.string(),
  lockDelayMs: z.int(),
  behavior: BEHAVIOR,
});

export type KeyRecord = z.output<typeof KEY_RECORD>;
export type Content = Pick<KeyRecord, 'text' | 'base64' | 'flags'>;
export type Session = z.output<typeof SESSION_RECORD>;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Consul's indexes start at 1, and an empty namespace is at revision 0. */
export const indexOf = (revision: number): number => revision + 1;
export const revisionOf = (index: number): number => index - 1;

export function checkKeyLength(key: string): string {
  const { keyBytes } = LIMITS.consul;
  if (utf8Length(key) <= keyBytes) return key;
  throw invalid(`The key is ${utf8Length(key)} bytes long, and the limit is ${keyBytes}.`);
}

/** Text stays readable through the native API, unless its escapes would make it too large. */
export function contentOf(bytes: Uint8Array, flags: bigint): Content {
  const text = textIn(bytes);
  if (text !== undefined && utf8Length(JSON.stringify(text)) <= MAX_CONTENT_BYTES) {
    return { text, flags: `${flags}` };
  }
  const base64 = toBase64(bytes);
  if (base64.length <= MAX_CONTENT_BYTES) return { base64, flags: `${flags}` };
  const bound = `${MAX_CONTENT_BYTES} bytes as a JSON string, or as base64 if it is not UTF-8`;
  throw new ApiError('too_large', `A value is at most ${bound}.`);
}

function textIn(bytes: Uint8Array): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

export function base64Of({ base64, text }: Content): string {
  return base64 ?? toBase64(encoder.encode(text));
}

/** The record as it stands now, with a holder only while that session lives. */
export function keyIn({ attached, putRevision, revision, value }: Entry): KeyRecord | undefined {
  if (revision === 0) return undefined;
  // What somebody has put there through the native API reads as its JSON.
  const record: KeyRecord = KEY_RECORD.safeParse(value).data ?? {
    text: JSON.stringify(value),
    flags: '0',
    lockIndex: 0,
  };
  const isHeld = attached === true || record.holder?.behavior === 'delete';
  const created = record.created ?? putRevision ?? revision;
  return { ...record, created, holder: isHeld ? record.holder : undefined };
}

export function sessionIn({ value }: Entry): Session | undefined {
  return SESSION_RECORD.safeParse(value).data;
}

/** Any other id names no session, and might not make a valid name. */
export function isSessionId(id: string): boolean {
  return /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/.test(id);
}

export function describeKey({ key, revision }: Entry, record: KeyRecord): object {
  return {
    Key: key.slice(KEYS.length),
    Value: base64Of(record) || null,
    Flags: parseExactly(record.flags),
    Session: record.holder?.session,
    LockIndex: record.lockIndex,
    CreateIndex: indexOf(record.created ?? revision),
    ModifyIndex: indexOf(revision),
  };
}

export function describeSession({ key, revision }: Entry, session: Session): object {
  return {
    ID: key.slice(SESSIONS.length),
    Name: session.name,
    Node: session.node,
    TTL: session.ttl,
    LockDelay: session.lockDelayMs * 1e6,
    Behavior: session.behavior,
    Checks: [],
    NodeChecks: [],
    ServiceChecks: null,
    CreateIndex: indexOf(revision),
    ModifyIndex: indexOf(revision),
  };
}
