import { expect, test } from 'vitest';
import { DESCRIPTIONS } from './descriptions.ts';
import { describeApi } from './openapi.ts';
import { ENDPOINTS } from './table.ts';

const { paths } = JSON.parse(JSON.stringify(describeApi()));
const at = (path) => paths[`/api/v1/{namespace}${path}`];

test('every endpoint is described, and nothing else is', () => {
  const names = ENDPOINTS.map(({ method, path }) => `${method} ${path}`);
  expect(new Set(Object.keys(DESCRIPTIONS))).toEqual(new Set(names));
});

test('a schema has the ranges and defaults that are enforced', () => {
  const { properties, required } =
    at('/locks/{name}').post.requestBody.content['application/json'].schema;
  expect(properties.ttlMs).toEqual({ type: 'integer', minimum: 100, maximum: 86_400_000 });
  expect([properties.waitMs.default, properties.value, required]).toEqual([0, {}, []]);
  expect(at('/kv/{key}').put.requestBody.content['application/json'].schema.required).toEqual([
    'value',
  ]);
  expect(at('/decisions/{key}').get.parameters).toMatchObject([
    { name: 'namespace' },
    { name: 'key' },
    { name: 'k', required: false, schema: { maximum: 3 } },
  ]);
});

test('a blob is bytes in both directions', () => {
  const bytes = { 'application/octet-stream': {} };
  expect(at('/blobs').post.requestBody.content).toEqual(bytes);
  expect(at('/blobs/{hash}').get.responses[200].content).toEqual(bytes);
});
