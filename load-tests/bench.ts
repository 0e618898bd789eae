import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Command } from 'commander';
import { bundleWorker, startRuntime, type Runtime } from '../cli/runtime.ts';
import { range } from '../objects/runtime/roster.ts';
import { temporaryFolder } from '../tests/support/server.ts';
import { HttpClient } from './http.ts';
import { summarise } from './statistics.ts';
import { cycleLocks, readCounter, timeTakeover } from './workloads.ts';

const BASE = '/api/v1/bench';

const COSTS = {
  flushes: 'flushes a call, on all nodes',
  rows_written: 'rows written a call, on all nodes',
  peer_calls: 'calls between nodes, a call',
};

/** Disks are throttled after a burst, so each run is followed by a rest. */
const REST_MS = 1000;

const WORKER_THAT_DOES_NOTHING = `
  export class TesseraNode {}
  export default { fetch: () => new Response('{"lease":"none"}') };`;

interface Options {
  nodes: number;
  clients: number;
  runs: number;
  seconds: number;
}

/** Alternates the two sides, and prints their rates and what Tessera's calls cost. */
async function compare(ourUrl: string, peerUrl: string, options: Options): Promise<void> {
  const { clients, runs, seconds } = options;
  await using ours = new HttpClient(ourUrl, clients);
  await using peer = new HttpClient(peerUrl, clients);
  const load = { clientCount: clients, durationMs: 1000 * seconds };
  const samples = new Map<string, number[]>();
  const note = (label: string, value: number): void => {
    samples.set(label, [...(samples.get(label) ?? []), value]);
  };
  const readCosts = (): Promise<number[]> =>
    Promise.all(Object.keys(COSTS).map((name) => readCounter(ours, BASE, name)));

  for (const http of [peer, ours]) await cycleLocks(http, BASE, load);
  for (const _ of range(runs)) {
    const peerRate = (await cycleLocks(peer, BASE, load)).callsPerSecond;
    const before = await readCosts();
    const { callCount, callsPerSecond } = await cycleLocks(ours, BASE, load);
    const after = await readCosts();
    note('Tessera, calls/s', callsPerSecond);
    note('a Worker that does nothing, calls/s', peerRate);
    note('ratio', callsPerSecond / peerRate);
    for (const [index, label] of Object.values(COSTS).entries()) {
      note(label, ((after[index] ?? 0) - (before[index] ?? 0)) / callCount);
    }
    await setTimeout(REST_MS);
  }
  for (const [label, values] of samples) console.log(`  ${label.padEnd(38)}${summarise(values)}`);
}

async function timeTakeovers(url: string, { runs }: Options): Promise<void> {
  await using http = new HttpClient(url, 1);
  const takeovers = (await readCounter(http, BASE, 'terms')) - 1;
  const timesMs = [];
  for (const _ of range(2 * runs)) timesMs.push(await timeTakeover(http, BASE));
  console.log(`Takeovers during all of that load: ${takeovers}`);
  console.log(`From a stalled holder to the next grant, ms: ${summarise(timesMs)}`);
}

async function bench(options: Options): Promise<void> {
  const { clients, nodes, runs, seconds } = options;
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(temporaryFolder());
  const start = async (name: string, script: string): Promise<Runtime> => {
    const variables = { TESSERA_LOCAL: 'true', TESSERA_FAULTS: 'bench', TESSERA_NODES: `${nodes}` };
    const place = { host: '127.0.0.1', port: 0, folder: join(path, name) };
    const runtime = await startRuntime({ ...place, script, variables, onLog: () => {} });
    return stack.adopt(runtime, () => runtime.stop());
  };
  const tessera = await start('tessera', await bundleWorker());
  const nothing = await start('nothing', WORKER_THAT_DOES_NOTHING);

  console.log(`${nodes} nodes, ${clients} HTTP clients, ${runs} runs of ${seconds} s a side`);
  console.log(`${cpus().length} x ${cpus()[0]?.model}. Medians, with the range in brackets.`);
  console.log('Both as miniflare serves a Worker by default:');
  await compare(tessera.miniflareUrl, nothing.miniflareUrl, options);
  console.log('Both on a direct socket, as npm start serves:');
  await compare(tessera.url, nothing.url, options);
  if (nodes >= 3) await timeTakeovers(tessera.url, options);
}

await new Command('bench')
  .option('--nodes <count>', 'nodes in the namespace', Number, 3)
  .option('--clients <count>', 'concurrent HTTP clients', Number, 64)
  .option('--runs <count>', 'runs of each side', Number, 5)
  .option('--seconds <seconds>', 'length of a run', Number, 4)
  .action(bench)
  .parseAsync();
