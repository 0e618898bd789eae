import { setTimeout } from 'node:timers/promises';
import { range } from '../objects/runtime/roster.ts';
import type { HttpClient } from './http.ts';
import type { SocketClient } from './socket.ts';
import { median } from './statistics.ts';

const ACQUIRE = JSON.stringify({ ttlMs: 30_000 });

export interface Throughput {
  callCount: number;
  callsPerSecond: number;
  medianStepMs: number;
}

export interface Load {
  clientCount: number;
  durationMs: number;
}

/** Each client repeats `step`, which makes `callsPerStep` calls, until the time is up. */
export async function repeat(
  { clientCount, durationMs }: Load,
  callsPerStep: number,
  step: (client: number) => Promise<unknown>,
): Promise<Throughput> {
  const startMs = performance.now();
  const timesMs: number[] = [];
  const work = async (client: number): Promise<void> => {
    for (let nowMs = startMs; nowMs - startMs < durationMs; nowMs = performance.now()) {
      await step(client);
      timesMs.push(performance.now() - nowMs);
    }
  };
  await Promise.all(range(clientCount).map(work));
  const callCount = callsPerStep * timesMs.length;
  const callsPerSecond = (1000 * callCount) / (performance.now() - startMs);
  return { callCount, callsPerSecond, medianStepMs: median(timesMs) };
}

/** Each client acquires and releases a lock of its own. That is two calls. */
export function cycleLocks(http: HttpClient, base: string, load: Load): Promise<Throughput> {
  return repeat(load, 2, (client) => cycleOnce(http, `${base}/locks/lock-${client}`));
}

export async function cycleOnce(http: HttpClient, lock: string): Promise<void> {
  const { lease } = JSON.parse(await http.expectOk('POST', lock, ACQUIRE)) as { lease: string };
  await http.expectOk('DELETE', `${lock}?lease=${lease}`);
}

export function newLeases(socket: SocketClient, count: number): Promise<string[]> {
  const create = async (): Promise<string> =>
    (await socket.prepare<{ lease: string }>('POST', '/leases', { ttlMs: 3_600_000 })).lease;
  return Promise.all(range(count).map(create));
}

/** Waits for a lock and releases it, under a lease that was granted beforehand. */
export async function cycleOnLease(
  caller: { expectOk(method: string, path: string, body?: object): Promise<unknown> },
  name: string,
  lease: string | undefined,
): Promise<void> {
  await caller.expectOk('POST', `/locks/${name}`, { lease, waitMs: 10_000 });
  await caller.expectOk('DELETE', `/locks/${name}?lease=${lease}`);
}

export async function findHolder(http: HttpClient, base: string): Promise<number> {
  const cluster = await http.expectOk('GET', `${base}/cluster`);
  return (JSON.parse(cluster) as { token: { holder: number } }).token.holder;
}

/** Stalls the token holder, and times the next acquire. */
export async function timeTakeover(http: HttpClient, base: string): Promise<number> {
  await cycleLocks(http, base, { clientCount: 1, durationMs: 200 });
  const holder = await findHolder(http, base);
  await http.expectOk('PUT', `${base}/faults`, JSON.stringify({ stalled: [holder] }));

  const startMs = performance.now();
  await http.expectOk('POST', `${base}/locks/${crypto.randomUUID()}`, ACQUIRE);
  const elapsedMs = performance.now() - startMs;

  await http.expectOk('PUT', `${base}/faults`, '{}');
  // Testing rounds need this long to see that the node is back.
  await setTimeout(1500);
  return elapsedMs;
}

/** One of the metrics, added up over the nodes, or of one. */
export async function readCounter(
  http: HttpClient,
  base: string,
  name: string,
  node?: number,
): Promise<number> {
  const lines = (await http.expectOk('GET', `${base}/metrics`)).split('\n');
  return lines
    .filter((line) => line.startsWith(`tessera_${name}_total{`))
    .filter((line) => node === undefined || line.includes(`node="${node}"`))
    .reduce((sum, line) => sum + Number(line.split(' ')[1]), 0);
}
