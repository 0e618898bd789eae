// Turns a request's query string and body into checked fields, or into an error that names the cause.
import { closest, distance } from 'fastest-levenshtein';
import * as z from 'zod';
import { ApiError, invalid } from '../answer.ts';
import { nestingOf, numberSource, parseExactly, type JsonText } from '../json.ts';
import { LIMITS } from '../limits.ts';
import { quote } from '../text.ts';
import type { Endpoint } from './endpoint.ts';
import { isUserJson, maxLengthOf, TOO_LARGE } from './fields.ts';
import { percentDecode } from './names.ts';

/** Room for the objects and lists that a body puts around a value. */
export const ENVELOPE_NESTING = 4;

type Fields = Record<string, unknown>;

export function readQuery(endpoint: Endpoint, query: string): Fields {
  const fields: Fields = {};
  for (const pair of query.split('&')) {
    if (pair === '') continue;
    const [name = '', ...rest] = pair
      .replaceAll('+', ' ')
      .split('=')
      .map((part) => percentDecode(part, 'In the query,'));
    if (!Object.hasOwn(endpoint.query.shape, name)) throw unknownField(endpoint, 'query', name);
    if (Object.hasOwn(fields, name)) throw invalid(`The query has ${quote(name)} more than once.`);
    fields[name] = rest.join('=');
  }
  return check(endpoint.query, fields);
}

export function readBody(endpoint: Endpoint, body: JsonText): Fields {
  return readFields(endpoint.body, parseObject(body), (name) =>
    unknownField(endpoint, 'body', name),
  );
}

/** Checks an object that came from `parseExactly`. */
export function readFields<Schema extends z.ZodObject>(
  schema: Schema,
  object: object,
  unknown?: (name: string) => ApiError,
): z.output<Schema> {
  return check(schema, prepareFields(schema, object, '', unknown)) as z.output<Schema>;
}

/** Refuses unknown fields, drops nulls, and turns users' own JSON into text, at any depth. */
function prepareFields(
  { shape }: z.ZodObject,
  object: object,
  path: string,
  unknown?: (name: string) => ApiError,
): Fields {
  const fields: Fields = {};
  for (const [name, value] of Object.entries(object)) {
    if (!Object.hasOwn(shape, name)) {
      const advice = suggest(name, Object.keys(shape));
      throw unknown?.(name) ?? invalid(`Unknown field ${quote(path + name)}. ${advice}`);
    }
    fields[name] = prepare(shape[name] as z.core.$ZodType, value, `${path}${name}.`);
  }
  return fields;
}

function prepare(schema: z.core.$ZodType, value: unknown, path: string): unknown {
  if (isUserJson(schema)) return JSON.stringify(value);
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) {
    return prepare(schema.unwrap(), value, path);
  }
  if (schema instanceof z.ZodObject && isObject(value)) return prepareFields(schema, value, path);
  if (schema instanceof z.ZodArray && Array.isArray(value)) {
    // One item too many is enough to refuse it, and a schema would check them all.
    return value
      .slice(0, maxLengthOf(schema) + 1)
      .map((item, index) => prepare(schema.element, item, `${path}${index}.`));
  }
  return value ?? undefined;
}

/** `subject` names the value in an error, if the path within it does not. */
export function check<Output>(schema: z.ZodType<Output>, input: unknown, subject?: string): Output {
  const { data, error } = schema.safeParse(input);
  if (error === undefined) return data;
  const [issue] = error.issues;
  const detail = `${subject ?? quote(issue?.path.join('.') ?? '')} ${issue?.message}.`;
  const isTooLarge = issue?.code === 'custom' && issue.params === TOO_LARGE;
  throw new ApiError(isTooLarge ? 'too_large' : 'invalid_request', detail);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  const isNumber = numberSource(value) !== undefined;
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !isNumber;
}

export function parseObject(body: JsonText): object {
  if (body.trim() === '') return {};
  if (nestingOf(body) > LIMITS.nesting + ENVELOPE_NESTING) {
    throw new ApiError('too_large', `The body nests deeper than the limit of ${LIMITS.nesting}.`);
  }
  let parsed: unknown;
  try {
    parsed = parseExactly(body);
  } catch (error) {
    throw invalid(`The body is not JSON. ${(error as SyntaxError).message.slice(0, 200)}`);
  }
  if (isObject(parsed)) return parsed;
  throw invalid('The body must be a JSON object.');
}

function unknownField(endpoint: Endpoint, place: 'query' | 'body', name: string): ApiError {
  const kind = place === 'query' ? 'query parameter' : 'field';
  const otherPlace = place === 'query' ? 'body' : 'query';
  const advice = Object.hasOwn(endpoint[otherPlace].shape, name)
    ? `It belongs in the ${otherPlace}.`
    : suggest(name, Object.keys(endpoint[place].shape));
  return invalid(`Unknown ${kind} ${quote(name)}. ${advice}`);
}

function suggest(name: string, known: string[]): string {
  if (known.length === 0) return 'This call takes none.';
  const simplify = (text: string): string => text.slice(0, 64).toLowerCase().replace(/[_-]/g, '');
  const simple = known.map(simplify);
  const nearest = closest(simplify(name), simple);
  const isNear = distance(simplify(name), nearest) <= Math.max(2, nearest.length / 2);
  if (isNear) return `Did you mean "${known[simple.indexOf(nearest)]}"?`;
  return `This call takes ${known.join(', ')}.`;
}
