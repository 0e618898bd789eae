import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { HttpClient } from '../http.ts';
import type { BenchOptions, Rig } from '../rig.ts';
import { cycleOnce, cycleOnLease, newLeases, readCounter, repeat } from '../workloads.ts';

const BASE = '/api/v1/bench';
const CLIENTS = 64;
const FULL_LOAD_MS = 60_000;
const FLOOD = { socketCount: 12, callsPerSocket: 1000, durationMs: 10_000, retryAfterMs: 1000 };
const HELD_COUNT = 20;

async function runAtFullLoad(rig: Rig, url: string, http: HttpClient): Promise<void> {
  const socket = await rig.socket(`${url}${BASE}/socket`);
  const leases = await newLeases(socket, CLIENTS);
  const load = { clientCount: 2 * CLIENTS, durationMs: FULL_LOAD_MS };
  const { callCount } = await repeat(load, 2, (client) =>
    client < CLIENTS
      ? cycleOnLease(socket, `${client}`, leases[client])
      : cycleOnce(http, `${BASE}/locks/${client}`),
  );
  console.log(`A minute of full load, on a socket and over HTTP: ${callCount} calls.`);
}

/** While far more acquires come than can be served, one holder renews and releases. */
async function flood(rig: Rig, url: string, http: HttpClient): Promise<void> {
  const { callsPerSocket, durationMs, retryAfterMs, socketCount } = FLOOD;
  const open = (): ReturnType<Rig['socket']> => rig.socket(`${url}${BASE}/socket`);
  const sockets = await Promise.all(range(socketCount).map(open));
  const [lease] = await newLeases(await open(), 1);
  for (const index of range(HELD_COUNT)) {
    await http.expectOk('POST', `${BASE}/locks/held-${index}`, JSON.stringify({ lease }));
  }
  const tally: Record<string, Record<string, number>> = {};
  const note = async (call: string, sent: Promise<{ status?: number }>): Promise<number> => {
    const startMs = performance.now();
    const { status = 0 } = await sent;
    const counts = (tally[call] ??= {});
    counts[status] = (counts[status] ?? 0) + 1;
    counts.longestMs = Math.max(counts.longestMs ?? 0, Math.round(performance.now() - startMs));
    return status;
  };
  let acquireCount = 0;
  await Promise.all([
    ...sockets.map((socket) =>
      repeat({ clientCount: callsPerSocket, durationMs }, 1, async () => {
        const answer = socket.send('POST', `/locks/flood-${acquireCount++}`);
        if ((await note('acquires', answer)) === 429) await setTimeout(retryAfterMs);
      }),
    ),
    ...range(HELD_COUNT).map(async (index) => {
      await setTimeout((index * durationMs) / HELD_COUNT);
      await Promise.all([
        note('renewals', http.send('PUT', `${BASE}/leases/${lease}`)),
        note('releases', http.send('DELETE', `${BASE}/locks/held-${index}?lease=${lease}`)),
        // It reaches no node, so it shows how long the runtime's one thread keeps a request waiting.
        note('/healthz', http.send('GET', '/healthz')),
      ]);
    }),
  ]);
  console.log(`Statuses with ${socketCount * callsPerSocket} acquires in flight:`);
  console.table(tally);
}

export async function benchOverload(rig: Rig, _options: BenchOptions): Promise<void> {
  const { url } = await rig.gauged(3);
  const http = rig.stack.use(new HttpClient(url, CLIENTS));
  for (const run of [runAtFullLoad, flood]) {
    await run(rig, url, http);
    console.log(`Takeovers so far: ${(await readCounter(http, BASE, 'terms')) - 1}`);
  }
}
