import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { drawBars, type Point } from '../chart.ts';
import { Etcd, hasEtcd, type Cycle } from '../etcd.ts';
import { HttpClient } from '../http.ts';
import { Rig, type BenchOptions } from '../rig.ts';
import { Samples } from '../statistics.ts';
import { cycleOnLease, newLeases, readCounter, repeat, timeTakeover } from '../workloads.ts';

const BASE = '/api/v1/bench';
const CLIENTS = 64;
const REST_MS = 300;
const STALL = 'Stalled leader to next success, ms';

const WORKLOADS = [
  { name: '64 clients, a lock each, cycles/s', clientCount: CLIENTS, isShared: false },
  { name: 'One client, ms a cycle', clientCount: 1, isShared: false },
  { name: '16 clients on one lock, handoffs/s', clientCount: 16, isShared: true },
];

/** Clients share one socket, as etcd's share one connection. Node 0 holds the token. */
async function tesseraSides(rig: Rig, url: string, http: HttpClient): Promise<[string, Cycle][]> {
  const near = await rig.socket(`${url}${BASE}/socket?node=0`);
  const far = await rig.socket(`${url}${BASE}/socket?node=2`);
  const leases = await newLeases(near, CLIENTS);
  const overHttp = {
    expectOk: (method: string, path: string, body?: object) =>
      http.expectOk(method, BASE + path, JSON.stringify(body)),
  };
  const ways = { socket: near, 'socket, other node': far, HTTP: overHttp };
  return Object.entries(ways).map(([way, caller]) => [
    `Tessera, ${way}`,
    (client, name) => cycleOnLease(caller, name, leases[client]),
  ]);
}

async function compare(size: number, { charts, runs, seconds }: BenchOptions): Promise<void> {
  await using rig = new Rig();
  const { url } = await rig.tessera(size);
  const http = rig.stack.use(new HttpClient(url, CLIENTS));
  const ours = await tesseraSides(rig, url, http);
  const etcd = hasEtcd() ? new Etcd(rig) : undefined;
  await etcd?.start(size, CLIENTS);
  const theirs: [string, Cycle][] = [];
  if (etcd !== undefined) {
    theirs.push(
      ['etcd, JSON', await etcd.overJson(CLIENTS)],
      ['etcd, gRPC', await etcd.overGrpc()],
    );
  }
  const samples = new Samples();
  const points: Point[] = [];
  const note = (measure: string, side: string, value: number, peer?: number): number => {
    points.push({ measure, side, value });
    samples.note(`${measure}: ${side}`, value);
    if (peer !== undefined) samples.note(`${measure}: ${side}, ratio`, value / peer);
    return value;
  };

  for (const { clientCount, isShared, name } of WORKLOADS) {
    const measure = async (cycle: Cycle): Promise<number> => {
      await setTimeout(REST_MS);
      const load = { clientCount, durationMs: 1000 * seconds };
      const result = await repeat(load, 1, (client) =>
        cycle(client, isShared ? 'shared' : `lock-${client}`),
      );
      return clientCount === 1 ? result.medianStepMs : result.callsPerSecond;
    };
    for (const [, cycle] of clientCount === CLIENTS ? [...ours, ...theirs] : [])
      await measure(cycle);
    for (const _ of range(runs)) {
      const figures: number[] = [];
      for (const [side, cycle] of theirs) figures.push(note(name, side, await measure(cycle)));
      const best = figures.toSorted((a, b) => (clientCount === 1 ? a - b : b - a))[0];
      for (const [side, cycle] of ours) note(name, side, await measure(cycle), best);
    }
  }

  samples.note('Takeovers during that load', (await readCounter(http, BASE, 'terms')) - 1);
  for (const _ of range(runs)) {
    const peer = etcd && note(STALL, 'etcd', await etcd.timeTakeover());
    note(STALL, 'Tessera', await timeTakeover(http, BASE), peer);
  }
  console.log(`${size} nodes against ${size} members:`);
  samples.print();
  if (charts !== undefined) await drawBars(charts, `etcd-${size}`, points);
}

export async function benchEtcd(_rig: Rig, options: BenchOptions): Promise<void> {
  if (!hasEtcd()) {
    console.log('etcd is not installed, so only Tessera is measured.');
    console.log('On Debian: apt-get install etcd-server');
  }
  for (const size of [3, 5]) await compare(size, options);
}
