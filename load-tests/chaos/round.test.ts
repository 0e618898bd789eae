import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { Random } from '../../tests/simulator/random.ts';
import { getEveryBlobAgain } from './blobs.ts';
import { instantly, Round } from './round.ts';
import { makeTrouble, setFaults, sweepCrashes } from './schedule.ts';

const TARGET = { errors: [], killAndRestart: async () => {} };

async function roundAnsweredWith(status) {
  const server = createServer((_request, response) =>
    status === 0 ? response.destroy() : response.writeHead(status).end('{}'),
  );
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

test.each([
  ['sweep', sweepCrashes],
  ['schedule', (round) => makeTrouble(round, TARGET, new Random(1), 3_600_000)],
])('the %s ends once the server takes no faults', async (_name, run) => {
  await using round = await roundAnsweredWith(503);
  await run(round);
  expect(round.findings).toMatchObject([{ verdict: 'unknown' }]);
});

test('a server that stays silent after healing is asked once, and fails the run', async () => {
  await using round = await roundAnsweredWith(0);
  for (const hash of ['a', 'b'])
    round.record('one', hash, instantly(), { type: 'blob', op: 'put' });
  await getEveryBlobAgain(round);
  expect(round.findings).toMatchObject([{ verdict: 'unknown', evidence: ['a'] }]);
});
