import * as z from 'zod';
import { STATUS_OF_CODE } from '../answer.ts';
import { DESCRIPTIONS } from './descriptions.ts';
import type { Endpoint } from './endpoint.ts';
import { idempotencyKey, isUserJson } from './fields.ts';
import { ENDPOINTS } from './table.ts';

type JsonSchema = z.core.JSONSchema.BaseSchema;

const PROBLEM = z.looseObject({
  status: z.int(),
  code: z.enum(Object.keys(STATUS_OF_CODE)),
  detail: z.string(),
});

/** The OpenAPI document, made from the table that routes and validates requests. */
export function describeApi(): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const endpoint of ENDPOINTS) {
    const operations = (paths[`/api/v1/{namespace}${endpoint.path}`] ??= {});
    operations[endpoint.method.toLowerCase()] = describeEndpoint(endpoint);
  }
  const problem = { 'application/problem+json': { schema: schemaOf(PROBLEM) } };
  return {
    openapi: '3.1.0',
    info: { title: 'Tessera', version: '1', license: { name: 'MIT', identifier: 'MIT' } },
    security: [{ bearer: [] }, {}],
    paths,
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
      responses: { problem: { description: 'An error', content: problem } },
    },
  };
}

function describeEndpoint({ body, method, path, query, raw }: Endpoint): object {
  const [summary, answer] = DESCRIPTIONS[`${method} ${path}`] ?? [];
  const inPath = ['namespace', ...(/(?<=\{)\w+/.exec(path) ?? [])];
  const { properties = {}, required = [] } = schemaOf(query);
  const parameters = [
    ...inPath.map((name) => ({ name, in: 'path', required: true, schema: { type: 'string' } })),
    ...Object.entries(properties).map(([name, schema]) => ({
      name,
      in: 'query',
      required: required.includes(name),
      schema,
    })),
    ...(method === 'GET'
      ? []
      : [{ name: 'Idempotency-Key', in: 'header', schema: schemaOf(idempotencyKey) }]),
  ];
  const asJson = (schema: z.ZodType): object => ({
    'application/json': { schema: schemaOf(schema) },
  });
  const asBytes = { 'application/octet-stream': {} };
  const taken = raw === 'body' ? asBytes : asJson(body);
  const given = raw === 'answer' ? asBytes : answer && asJson(z.looseObject(answer));
  return {
    operationId: `${method}${path}`.toLowerCase().replaceAll('/', '-').replaceAll(/[{}]/g, ''),
    summary,
    parameters,
    requestBody: Object.keys(body.shape).length === 0 ? undefined : { content: taken },
    responses: {
      200: { description: 'Success', content: given },
      default: { $ref: '#/components/responses/problem' },
    },
  };
}

function schemaOf(schema: z.ZodType): JsonSchema {
  const { $schema: _dialect, ...described } = z.toJSONSchema(schema, {
    unrepresentable: 'any',
    override({ jsonSchema, zodSchema }) {
      // Inside the server a user's JSON is text, and a field with a default is never missing.
      if (isUserJson(zodSchema)) delete jsonSchema.type;
      const { properties = {}, required } = jsonSchema;
      jsonSchema.required = required?.filter(
        (name) => !Object.hasOwn(properties[name] as object, 'default'),
      );
    },
  });
  return described;
}
