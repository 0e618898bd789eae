import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { Random } from '../../tests/simulator/random.ts';
import { Round } from './round.ts';
import { setFaults } from './schedule.ts';

async function roundAnsweredWith(status) {
  const server = createServer((_request, response) => response.writeHead(status).end('{}'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const round = new Round(`http://127.0.0.1:${server.address().port}`, 'test', 3, new Random(1));
  return Object.assign(round, { [Symbol.asyncDispose]: () => server[Symbol.asyncDispose]() });
}

test.each([400, 413, 422, 500])('a %i is a violation, and the round goes on', async (status) => {
  await using round = await roundAnsweredWith(status);
  expect((await round.send('DELETE', '/leases/a')).outcome).toBe('unknown');
  expect(round.findings).toMatchObject([{ verdict: 'violated', evidence: [{ status }] }]);
});

test('a server that takes no faults proves nothing', async () => {
  await using round = await roundAnsweredWith(503);
  await setFaults(round, {});
  expect(round.findings).toMatchObject([{ verdict: 'unknown' }]);
});
