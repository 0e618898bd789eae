import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { drawLines } from '../chart.ts';
import { HttpClient } from '../http.ts';
import type { BenchOptions, Rig } from '../rig.ts';
import { readCounter, repeat } from '../workloads.ts';

const BASE = '/api/v1/soak';
const SAMPLES_PER_MINUTE = 2;
const CLIENTS = 32;
const PAUSE_MS = 100;

/** Every lock's name and idempotency key is new, so whatever is never forgotten shows as growth. */
export async function benchSoak(rig: Rig, { charts, minutes }: BenchOptions): Promise<void> {
  const { gauge, url } = await rig.gauged(3);
  const http = rig.stack.use(new HttpClient(url, CLIENTS));
  const socket = await rig.socket(`${url}${BASE}/channels/news`);
  let count = 0;

  const step = async (client: number): Promise<void> => {
    const path = `/locks/${++count}`;
    const call = { op: 'call', method: 'POST', path, key: `${count}` };
    const { body, status } = await socket.ask(call);
    if (status !== 200) throw new Error(`An acquire got ${status}.`);
    const { lease } = body as { lease: string };
    await socket.expectOk('PUT', `/kv${path}`, { value: count, lease });
    await socket.expectOk('POST', '/channels/news', { data: client });
    await http.expectOk('DELETE', `${BASE}${path}?lease=${lease}`);
    await setTimeout(PAUSE_MS);
  };

  const rows = [];
  for (const sample of range(minutes * SAMPLES_PER_MINUTE)) {
    const load = { clientCount: CLIENTS, durationMs: 60_000 / SAMPLES_PER_MINUTE };
    const { callsPerSecond } = await repeat(load, 4, step);
    rows.push({
      minutes: (sample + 1) / SAMPLES_PER_MINUTE,
      'Calls/s': Math.round(callsPerSecond),
      'Heap, MB': Math.round(await gauge.heapMb()),
      'Disk, MB': Math.round(gauge.diskMb()),
    });
  }
  console.table(rows);
  console.log(`Terms begun, in both lanes: ${await readCounter(http, BASE, 'terms')}`);
  const points = rows.flatMap(({ minutes: at, ...figures }) =>
    Object.entries(figures).map(([measure, value]) => ({ minutes: at, measure, value })),
  );
  if (charts !== undefined) await drawLines(charts, 'soak', points);
}
