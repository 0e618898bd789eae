// The schemas of single fields. Each error message completes a sentence that starts with the field.
import * as z from 'zod';
import { ApiError } from '../answer.ts';
import { decodeCursor } from '../cursor.ts';
import { originOf } from '../engines.ts';
import { nestingOf, numberSource, type JsonText } from '../json.ts';
import { LIMITS } from '../limits.ts';
import { utf8Length } from '../text.ts';

const NUMERIC = /^\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\s*$/i;

const userJsonSchemas = new WeakSet<object>();
const maxLengths = new WeakMap<object, number>();

/** Marks an issue as one of size, which is 413 and not 400. */
export const TOO_LARGE = { isTooLarge: true };

function fromNumericString(given: unknown): unknown {
  const input = numberSource(given) ?? given;
  return typeof input === 'string' && input.length <= 64 && NUMERIC.test(input)
    ? Number(input)
    : input;
}

export function integer(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.preprocess(fromNumericString, z.int({ error }).min(min, { error }).max(max, { error }));
}

export function fraction(): z.ZodType<number> {
  const error = 'must be a number from 0 to 1';
  return z.preprocess(fromNumericString, z.number({ error }).min(0, { error }).max(1, { error }));
}

export function flag(): z.ZodType<boolean> {
  const fromText = (input: unknown): unknown =>
    input === 'true' || input === 'false' ? input === 'true' : input;
  return z.preprocess(fromText, z.boolean({ error: 'must be true or false' }));
}

export function oneOf<const Choices extends readonly string[]>(
  choices: Choices,
): z.ZodType<Choices[number]> {
  return z.enum(choices, { error: `must be one of ${choices.map((c) => `"${c}"`).join(', ')}` });
}

export function text(maxBytes = LIMITS.bodyBytes): z.ZodType<string> {
  return z
    .string({ error: 'must be a string' })
    .refine((value) => utf8Length(value) <= maxBytes, overTheLimit(maxBytes));
}

function overTheLimit(maxBytes: number): { error: string; params: object } {
  return { error: `is over the limit of ${maxBytes} bytes`, params: TOO_LARGE };
}

export function record<Shape extends z.core.$ZodShape>(shape: Shape): z.ZodObject<Shape> {
  return z.object(shape, { error: 'must be an object' });
}

/** Like `listOf`, where a list that is too long is a matter of size. */
export function batchOf<Item>(item: z.ZodType<Item>, maxLength: number): z.ZodType<Item[]> {
  const tooLong = { error: `has over ${maxLength} items`, params: TOO_LARGE };
  const list = z.array(item, { error: 'must be a list' });
  return bounded(
    list.refine(({ length }) => length <= maxLength, tooLong),
    maxLength,
  );
}

function bounded<List extends object>(list: List, maxLength: number): List {
  maxLengths.set(list, maxLength);
  return list;
}

export function maxLengthOf(list: object): number {
  return maxLengths.get(list) ?? 0;
}

export function listOf<Item>(
  item: z.ZodType<Item>,
  maxLength: number,
  things: string,
): z.ZodType<Item[]> {
  const error = `must be a list of at most ${maxLength} ${things}`;
  return bounded(z.array(item, { error }).max(maxLength, { error }), maxLength);
}

/** What one call writes goes into one log entry, and so into one row. */
export function checkWrittenSize(values: readonly JsonText[], keys: readonly string[] = []): void {
  const sizeOf = (texts: readonly string[]): number => utf8Length(texts.join(''));
  if (sizeOf(values) + LIMITS.writtenKeyWeight * sizeOf(keys) <= LIMITS.writtenBytes) return;
  throw new ApiError(
    'too_large',
    `One call writes at most ${LIMITS.writtenBytes} bytes, and a key counts ${LIMITS.writtenKeyWeight} times.`,
  );
}

export const ttlMs = integer(LIMITS.minTtlMs, LIMITS.maxTtlMs);
export const waitMs = integer(0, LIMITS.waitMs);
export const value = userJson(LIMITS.valueBytes);
export const revision = integer(0);
export const pageLimit = integer(1, LIMITS.pageSize);
export const nodeId = integer(0, LIMITS.nodes - 1);

const LEASE_ERROR = 'must be a lease id, as it was given';
export const anyLeaseId = z.string({ error: LEASE_ERROR }).regex(/^[!-~]{1,128}$/, LEASE_ERROR);

const SHARED_LEASE_ERROR = "is of one of the engines' locks, and can hold nothing else";
export const leaseId = anyLeaseId.refine((id) => originOf(id) === undefined, SHARED_LEASE_ERROR);

const KEY_ERROR = `must be 1 to ${LIMITS.idempotencyKeyLength} printable ASCII characters`;
export const idempotencyKey = z
  .string({ error: KEY_ERROR })
  .max(LIMITS.idempotencyKeyLength, KEY_ERROR)
  .regex(/^[ -~]+$/, KEY_ERROR);

/** Gives the name after which the page starts. An empty cursor is the start. */
export const pageCursor = z
  .string()
  .transform(decodeCursor)
  .pipe(z.string({ error: 'must be the cursor of an earlier page' }));

/** A user's own JSON. It is taken from the body as text, so that no digit of a number is lost. */
export function userJson(maxBytes: number): z.ZodType<JsonText> {
  const schema = z
    .string({ error: 'is missing. It may be any JSON, null included' })
    .refine((json) => utf8Length(json) <= maxBytes, overTheLimit(maxBytes))
    .refine((json) => nestingOf(json) <= LIMITS.nesting, {
      error: `nests deeper than the limit of ${LIMITS.nesting}`,
      params: TOO_LARGE,
    });
  userJsonSchemas.add(schema);
  return schema;
}

export function isUserJson(schema: object): boolean {
  return userJsonSchemas.has(schema);
}
