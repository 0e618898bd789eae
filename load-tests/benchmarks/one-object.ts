import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { drawBars, type Point } from '../chart.ts';
import { HttpClient } from '../http.ts';
import type { BenchOptions, Rig } from '../rig.ts';
import { Samples } from '../statistics.ts';
import { cycleLocks, cycleOnce, findHolder, readCounter } from '../workloads.ts';

const BASE = '/api/v1/bench';
const CLIENTS = 64;
const STALL_MS = 2000;

/** Both sides serve the same metrics and faults. */
async function readCosts(http: HttpClient): Promise<{ calls: number; rows: number }> {
  const read = (name: string): Promise<number> => readCounter(http, BASE, name);
  const calls = (await read('visits')) + (await read('peer_calls')) + (await read('alarms'));
  return { calls, rows: await read('rows_written') };
}

/** Stalls the object that is in charge, and counts one client's cycles until that is healed. */
async function cyclesDuringStall(http: HttpClient): Promise<number> {
  const victim = await findHolder(http, BASE);
  await http.expectOk('PUT', `${BASE}/faults`, JSON.stringify({ stalled: [victim] }));
  const endMs = performance.now() + STALL_MS;
  const healed = setTimeout(STALL_MS).then(() => http.expectOk('PUT', `${BASE}/faults`, '{}'));
  let cycleCount = 0;
  while (performance.now() < endMs) {
    await cycleOnce(http, `${BASE}/locks/stalled`);
    if (performance.now() < endMs) cycleCount++;
  }
  await healed;
  await setTimeout(STALL_MS);
  return cycleCount;
}

export async function benchOneObject(rig: Rig, options: BenchOptions): Promise<void> {
  const { charts, runs, seconds } = options;
  const servers = {
    'One object': await rig.peer('one-object', 'Locks'),
    Tessera: await rig.tessera(3),
  };
  const samples = new Samples();
  const points: Point[] = [];
  const sides = Object.entries(servers).map(([side, { url }]) => ({
    http: rig.stack.use(new HttpClient(url, CLIENTS + 1)),
    note: (measure: string, value: number): void => {
      points.push({ measure, side, value });
      samples.note(`${measure}: ${side}`, value);
    },
  }));

  const durationMs = 1000 * seconds;
  for (const { http } of sides) await cycleLocks(http, BASE, { clientCount: CLIENTS, durationMs });
  for (const clientCount of [1, CLIENTS]) {
    for (const { http, note } of range(runs).flatMap(() => sides)) {
      const before = await readCosts(http);
      const result = await cycleLocks(http, BASE, { clientCount, durationMs });
      const after = await readCosts(http);
      const cycleCount = result.callCount / 2;
      const who = clientCount === 1 ? 'One client' : `${clientCount} clients`;
      if (clientCount === 1) note(`${who}, ms a cycle`, result.medianStepMs);
      else note(`${who}, cycles/s`, result.callsPerSecond / 2);
      note(`${who}, calls to objects a cycle`, (after.calls - before.calls) / cycleCount);
      note(`${who}, rows a cycle`, (after.rows - before.rows) / cycleCount);
    }
  }
  for (const { http, note } of range(runs).flatMap(() => sides)) {
    note('Cycles during a stall of 2 s', await cyclesDuringStall(http));
  }
  console.log('3 nodes against a plain lock on one Durable Object, over HTTP:');
  samples.print();
  if (charts !== undefined) await drawBars(charts, 'one-object', points);
}
