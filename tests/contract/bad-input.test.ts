import { test } from '../support/contract.ts';

const nested = (depth) => `{"value":${'['.repeat(depth)}${']'.repeat(depth)}}`;

/** Status, what the detail must say, method, path and body. */
const CASES = [
  [400, 'not JSON', 'POST', '/locks/a', 'ttlMs=5000'],
  [400, 'not JSON', 'POST', '/locks/a', '{"ttlMs": 5000'],
  [400, 'JSON object', 'POST', '/locks/a', '[]'],
  [400, 'JSON object', 'POST', '/locks/a', 'null'],
  [400, '"ttl". Did you mean "ttlMs"?', 'POST', '/locks/a', { ttl: 5000 }],
  [400, '"wait_ms". Did you mean "waitMs"?', 'POST', '/locks/a', { wait_ms: 5 }],
  [400, 'Unknown field "__proto__"', 'POST', '/locks/a', '{"__proto__": {}}'],
  [400, 'Unknown field "colour"', 'POST', '/locks/a', { colour: null }],
  [400, '"ttlMs". It belongs in the body', 'POST', '/locks/a?ttlMs=5000'],
  [400, '"lease". It belongs in the query', 'DELETE', '/locks/a', { lease: 'x' }],
  [400, '"ttlMs" must be a whole number from 100 to 86400000', 'POST', '/locks/a', { ttlMs: 99 }],
  [400, '"ttlMs"', 'POST', '/locks/a', { ttlMs: 86_400_001 }],
  [400, '"ttlMs"', 'POST', '/locks/a', { ttlMs: 1000.5 }],
  [400, '"ttlMs"', 'POST', '/locks/a', { ttlMs: '30s' }],
  [400, '"ttlMs"', 'POST', '/leases', '{"ttlMs": 1e999}'],
  [400, '"waitMs"', 'POST', '/locks/a', { waitMs: '' }],
  [400, '"waitMs"', 'POST', '/locks/a', { waitMs: true }],
  [400, '"waitMs"', 'POST', '/locks/a', { waitMs: -1 }],
  [400, '"waitMs"', 'POST', '/locks/a', { waitMs: 300_001 }],
  [400, '"mode" must be one of "exclusive", "shared"', 'POST', '/locks/a', { mode: 'read' }],
  [400, '"owner" must be a string', 'POST', '/locks/a', { owner: {} }],
  [400, '"lease" must be a lease id', 'POST', '/locks/a', { lease: 'a\nb' }],
  [400, '"capacity"', 'POST', '/locks/a', { capacity: 0 }],
  [400, 'can never grant', 'POST', '/locks/a', { capacity: 2, permits: 3 }],
  [400, 'takes no "capacity"', 'POST', '/locks/a', { capacity: 2, mode: 'shared' }],
  [400, 'not both', 'POST', '/locks/a', { ttlMs: 500, lease: 'x' }],
  [400, 'needs a "lease"', 'POST', '/locks/a', { keepPlace: true }],
  [400, 'name is empty', 'POST', '/locks/'],
  [400, '513 bytes', 'POST', `/locks/x${'%C3%A9'.repeat(256)}`],
  [400, 'control character', 'POST', '/locks/a%0Ab'],
  [400, 'control character', 'POST', '/locks/a%00'],
  [400, 'control character', 'GET', '/locks?prefix=%09'],
  [400, 'percent-encoded', 'POST', '/locks/%FF'],
  [400, 'percent-encoded', 'POST', '/locks/100%'],
  [400, '".." segment', 'POST', '/locks/a%2F..%2Fb'],
  [400, '"_other/" is not known', 'POST', '/locks/_other/a'],
  [400, 'exactly one of', 'DELETE', '/locks/held'],
  [400, 'exactly one of', 'DELETE', '/locks/held?force=false'],
  [400, 'exactly one of', 'DELETE', '/locks/held?force=true&lease=x'],
  [400, '"fence" needs a "lease"', 'DELETE', '/locks/held?force=true&fence=1'],
  [400, '"fence"', 'DELETE', '/locks/held?lease=x&fence='],
  [400, 'more than once', 'DELETE', '/locks/held?lease=x&lease=y'],
  [400, '"afer". Did you mean "after"?', 'GET', '/locks/a?afer=1'],
  [400, '"after"', 'GET', '/locks/a?after=9007199254740993'],
  [400, '"cursor"', 'GET', '/locks?cursor=!'],
  [400, '"limit"', 'GET', '/locks?limit=0'],
  [400, '"crashed.0"', 'PUT', '/faults', { crashed: [-1] }],
  [400, '"loss"', 'PUT', '/faults', { loss: 2 }],
  [400, 'node 1 on two sides', 'PUT', '/faults', { partitions: [[0, 1], [1]] }],
  [404, '"/lock/a"', 'POST', '/lock/a'],
  [405, 'not "PUT"', 'PUT', '/locks/a'],
  [413, '"value" is over', 'POST', '/locks/a', { value: 'é'.repeat(256 * 1024) }],
  [413, '"owner" is over', 'POST', '/locks/a', { owner: 'x'.repeat(1025) }],
  [413, 'nests deeper', 'POST', '/locks/a', nested(65)],
  [413, 'nests deeper', 'POST', '/locks/a', nested(100_000)],
];

const CODES = {
  400: 'invalid_request',
  404: 'not_found',
  405: 'method_not_allowed',
  413: 'too_large',
};

test('bad input gets a clear error, and changes nothing', async ({ api, expect }) => {
  const { fence } = await api.hold('held');
  for (const [status, cause, method, path, body] of CASES) {
    const expected = { status, code: CODES[status], detail: expect.stringContaining(cause) };
    expect.soft(await api.send(method, path, body), `${method} ${path}`).toMatchObject(expected);
  }
  expect((await api.post('/locks/a', {}, { key: 'k'.repeat(257) })).detail).toContain(
    'idempotency key',
  );

  expect((await api.get('/locks')).locks).toMatchObject([{ name: 'held', holders: [{ fence }] }]);
  expect((await api.hold('a')).fence).toBe(fence + 1);
});

test('numbers may be strings, and null is an option left out', async ({ api, expect }) => {
  const body = {
    ttlMs: '5000',
    waitMs: '1e2',
    lease: null,
    mode: null,
    owner: null,
    capacity: null,
  };
  expect(await api.post('/locks/a', body)).toMatchObject({ status: 200, ttlMs: 5000 });
  expect(await api.post('/locks/b', '{"ttlMs": 5000.0}\r\n')).toMatchObject({ ttlMs: 5000 });
  expect(await api.post('/locks/c', ' \n')).toMatchObject({ ttlMs: 30_000 });
});
