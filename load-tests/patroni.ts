// Runs two PostgreSQL servers under Patroni, with a local Tessera as their store. docs/patroni.md
// says what it needs and what it checks.
import assert from 'node:assert/strict';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { startServer, temporaryFolder } from '../tests/support/server.ts';
import { Member, SCOPE, TTL_S } from './patroni/member.ts';

/** Long enough for the leader's key to run out if its renewals did not get through. */
const STALL_MS = 1500 * TTL_S;
const STEP_LIMIT_MS = 90_000;
const POLL_MS = 250;

interface LeaderKey {
  Value: string;
  Session: string;
  ModifyIndex: number;
}

const interruption = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interruption.abort());
const pause = (): Promise<void> => sleep(POLL_MS, undefined, { signal: interruption.signal });

async function until(what: string, isSo: () => Promise<boolean>): Promise<void> {
  const startMs = performance.now();
  while (!(await isSo().catch(() => false))) {
    assert(performance.now() - startMs < STEP_LIMIT_MS, `Gave up waiting until ${what}.`);
    await pause();
  }
  console.log(`After ${((performance.now() - startMs) / 1000).toFixed(1)} s, ${what}.`);
}

async function call<Body>(url: string, method = 'GET', body?: object): Promise<Body> {
  const response = await fetch(url, { method, body: body && JSON.stringify(body) });
  assert(response.ok, `${url} answered ${response.status}.`);
  return (await response.json()) as Body;
}

async function leaderKey(url: string): Promise<LeaderKey> {
  const [key] = await call<[LeaderKey]>(`${url}/v1/kv/service/${SCOPE}/leader`);
  return key;
}

async function stallTokenHolder(url: string, primary: Member, replica: Member): Promise<void> {
  const api = `${url}/api/v1/default`;
  const tokenHolder = async (): Promise<number> =>
    (await call<{ token: { holder: number } }>(`${api}/cluster`)).token.holder;
  const [before, stalled] = [await leaderKey(url), await tokenHolder()];
  await call(`${api}/faults`, 'PUT', { stalled: [stalled] });
  let writeCount = 0;
  // The test does not call Tessera meanwhile, so Patroni's own calls meet the stall.
  for (const endMs = performance.now() + STALL_MS; performance.now() < endMs; writeCount++) {
    await primary.query("insert into notes values ('during the stall')");
    assert(!(await replica.isPrimary()), 'The replica was promoted during the stall.');
    await pause();
  }
  assert.notEqual(await tokenHolder(), stalled, 'The stalled node still has the token.');
  await call(`${api}/faults`, 'PUT', {});
  assert.deepEqual(await leaderKey(url), before, "The leader's key changed during the stall.");
  console.log(
    `Node ${stalled} held the token and stalled for ${STALL_MS / 1000} s: no failover, ` +
      `and the primary took all ${writeCount} writes.`,
  );
}

async function exercise(url: string, first: Member, second: Member): Promise<void> {
  await first.start(url);
  await until(`${first.name} is the primary`, () => first.isPrimary());
  await first.query('create table notes (note text)');
  await second.start(url);
  const count = 'select count(*) from notes';
  await until(`${second.name} replicates it`, async () => (await second.query(count)) === '0');

  await stallTokenHolder(url, first, second);
  const written = await first.query(count);
  await until(`${second.name} has every row`, async () => (await second.query(count)) === written);

  await first.kill();
  console.log(`Killed Patroni and PostgreSQL of ${first.name}.`);
  await until(`${second.name} is the primary`, () => second.isPrimary());
  assert.equal(atob((await leaderKey(url)).Value), second.name);
  assert.equal(await second.query(count), written);
  await second.query("insert into notes values ('after the failover')");
  console.log(`It holds the leader's key, has all ${written} rows, and takes writes.`);
}

async function main(): Promise<void> {
  await using cleanup = new AsyncDisposableStack();
  const data = cleanup.use(temporaryFolder());
  const server = await startServer(['--data', data.path, '--faults']);
  cleanup.defer(async () => {
    await server.stop();
  });
  const members = ['first', 'second'].map((name) => {
    const member = new Member(name, cleanup.use(temporaryFolder(tmpdir())).path);
    cleanup.defer(() => member.kill());
    return member;
  });
  try {
    await exercise(server.url, ...(members as [Member, Member]));
  } catch (error) {
    for (const { log, name } of members) console.error(`The end of the log of ${name}:\n${log}`);
    throw error;
  }
}

await main();
