import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { HttpClient } from '../http.ts';
import type { BenchOptions, Rig } from '../rig.ts';
import { Samples, summarise } from '../statistics.ts';
import { cycleLocks, readCounter, timeTakeover } from '../workloads.ts';

const BASE = '/api/v1/bench';

const CLIENTS = 64;

const COSTS = {
  flushes: 'flushes a call, on all nodes',
  rows_written: 'rows written a call, on all nodes',
  peer_calls: 'calls between nodes, a call',
};

/** Disks are throttled after a burst, so each run is followed by a rest. */
const REST_MS = 1000;

/** Alternates the two sides, and prints their rates and what Tessera's calls cost. */
async function compare(ourUrl: string, peerUrl: string, options: BenchOptions): Promise<void> {
  const { runs, seconds } = options;
  await using ours = new HttpClient(ourUrl, CLIENTS);
  await using peer = new HttpClient(peerUrl, CLIENTS);
  const load = { clientCount: CLIENTS, durationMs: 1000 * seconds };
  const samples = new Samples();
  const readCosts = (): Promise<number[]> =>
    Promise.all(Object.keys(COSTS).map((name) => readCounter(ours, BASE, name)));

  for (const http of [peer, ours]) await cycleLocks(http, BASE, load);
  for (const _ of range(runs)) {
    const peerRate = (await cycleLocks(peer, BASE, load)).callsPerSecond;
    const before = await readCosts();
    const { callCount, callsPerSecond } = await cycleLocks(ours, BASE, load);
    const after = await readCosts();
    samples.note('Tessera, calls/s', callsPerSecond);
    samples.note('a Worker that does nothing, calls/s', peerRate);
    samples.note('ratio', callsPerSecond / peerRate);
    for (const [index, label] of Object.values(COSTS).entries()) {
      samples.note(label, ((after[index] ?? 0) - (before[index] ?? 0)) / callCount);
    }
    await setTimeout(REST_MS);
  }
  samples.print();
}

async function timeTakeovers(url: string, { runs }: BenchOptions): Promise<void> {
  await using http = new HttpClient(url, 1);
  const takeovers = (await readCounter(http, BASE, 'terms')) - 1;
  const timesMs = [];
  for (const _ of range(2 * runs)) timesMs.push(await timeTakeover(http, BASE));
  console.log(`Takeovers during all of that load: ${takeovers}`);
  console.log(`From a stalled holder to the next grant, ms: ${summarise(timesMs)}`);
}

export async function benchOverhead(rig: Rig, options: BenchOptions): Promise<void> {
  const tessera = await rig.tessera(3);
  const nothing = await rig.peer('nothing');
  console.log(`3 nodes, ${CLIENTS} HTTP clients. Both as miniflare serves a Worker by default:`);
  await compare(tessera.miniflareUrl, nothing.miniflareUrl, options);
  console.log('Both on a direct socket, as npm start serves:');
  await compare(tessera.url, nothing.url, options);
  await timeTakeovers(tessera.url, options);
}
