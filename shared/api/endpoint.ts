import * as z from 'zod';
import type { Faults, Operation } from '../operations.ts';
import type { Need } from './access.ts';

/** What a valid request asks for. */
export type Intent =
  | { type: 'read'; operation: Operation; waitMs?: number }
  /** Idempotency keys in one `keyScope` are unrelated to those in another. */
  | { type: 'write'; operation: Operation; waitMs?: number; keyScope?: string }
  | { type: 'socket' }
  | { type: 'cluster' }
  | { type: 'metrics' }
  | { type: 'faults'; faults?: Faults };

export interface Input<Query, Body> {
  /** The rest of the path, decoded, for an endpoint whose path ends in a parameter. */
  parameter: string;
  query: Query;
  body: Body;
  /** The id under which one of the caller's idempotency keys is stored. */
  keyIdOf(key: string): string;
}

export interface Plan {
  need: Need | Need[];
  intent: Intent;
}

type Shape = z.core.$ZodShape;

/** One call of the API, whatever carries it. */
export interface Endpoint<Query extends Shape = Shape, Body extends Shape = Shape> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** After the namespace. It may end in one `{parameter}`, which takes the rest of the path. */
  path: string;
  /** Over HTTP this is plain bytes. Everywhere else it is `{base64}`. */
  raw?: 'body' | 'answer';
  query: z.ZodObject<Query>;
  body: z.ZodObject<Body>;
  /** Throws an `ApiError` for input whose fields are fine one by one but not together. */
  plan(input: Input<z.output<z.ZodObject<Query>>, z.output<z.ZodObject<Body>>>): Plan;
}

export const NO_FIELDS = z.object({});

/** Infers the types of `plan`'s input from the schemas. */
export function endpoint<Query extends Shape, Body extends Shape>(
  definition: Endpoint<Query, Body>,
): Endpoint {
  return definition;
}
