import { setTimeout } from 'node:timers/promises';
import { range } from '../objects/runtime/roster.ts';
import type { HttpClient } from './http.ts';

const ACQUIRE = JSON.stringify({ ttlMs: 30_000 });

export interface Throughput {
  callCount: number;
  callsPerSecond: number;
}

/** Each client acquires and releases a lock of its own. That is two calls. */
export async function cycleLocks(
  http: HttpClient,
  base: string,
  { clientCount, durationMs }: { clientCount: number; durationMs: number },
): Promise<Throughput> {
  const startMs = performance.now();
  let callCount = 0;
  const work = async (client: number): Promise<void> => {
    const lock = `${base}/locks/lock-${client}`;
    while (performance.now() - startMs < durationMs) {
      const { lease } = JSON.parse(await http.expectOk('POST', lock, ACQUIRE)) as { lease: string };
      await http.expectOk('DELETE', `${lock}?lease=${lease}`);
      callCount += 2;
    }
  };
  await Promise.all(range(clientCount).map(work));
  return { callCount, callsPerSecond: (1000 * callCount) / (performance.now() - startMs) };
}

/** Stalls the token holder, and times the next acquire. */
export async function timeTakeover(http: HttpClient, base: string): Promise<number> {
  await cycleLocks(http, base, { clientCount: 1, durationMs: 200 });
  const cluster = await http.expectOk('GET', `${base}/cluster`);
  const { holder } = (JSON.parse(cluster) as { token: { holder: number } }).token;
  await http.expectOk('PUT', `${base}/faults`, JSON.stringify({ stalled: [holder] }));

  const startMs = performance.now();
  await http.expectOk('POST', `${base}/locks/${crypto.randomUUID()}`, ACQUIRE);
  const elapsedMs = performance.now() - startMs;

  await http.expectOk('PUT', `${base}/faults`, '{}');
  // Testing rounds need this long to see that the node is back.
  await setTimeout(1500);
  return elapsedMs;
}

/** One of the metrics, added up over the nodes. */
export async function readCounter(http: HttpClient, base: string, name: string): Promise<number> {
  const lines = (await http.expectOk('GET', `${base}/metrics`)).split('\n');
  return lines
    .filter((line) => line.startsWith(`tessera_${name}_total{`))
    .reduce((sum, line) => sum + Number(line.split(' ')[1]), 0);
}
