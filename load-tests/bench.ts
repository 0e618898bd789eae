import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Command } from 'commander';
import { bundleWorker, startRuntime } from '../cli/runtime.ts';
import { range } from '../objects/runtime/roster.ts';
import { temporaryFolder } from '../tests/support/server.ts';
import { HttpClient } from './http.ts';
import { summarise } from './statistics.ts';
import { cycleLocks, readCounter, timeTakeover } from './workloads.ts';

const BASE = '/api/v1/bench';
const COUNTERS = ['flushes', 'rows_written', 'peer_calls', 'terms'];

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

async function bench({ clients, nodes, runs, seconds }: Options): Promise<void> {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(temporaryFolder());
  const start = async (name: string, script: string): Promise<HttpClient> => {
    const variables = { TESSERA_LOCAL: 'true', TESSERA_FAULTS: 'bench', TESSERA_NODES: `${nodes}` };
    const options = { host: '127.0.0.1', port: 0, folder: join(path, name), variables };
    const runtime = await startRuntime({ ...options, script, onLog: () => {} });
    stack.defer(() => runtime.stop());
    return stack.adopt(new HttpClient(runtime.url, clients), (http) => http.close());
  };
  const tessera = await start('tessera', await bundleWorker());
  const nothing = await start('nothing', WORKER_THAT_DOES_NOTHING);
  const load = { clientCount: clients, durationMs: 1000 * seconds };
  const readCounters = (): Promise<number[]> =>
    Promise.all(COUNTERS.map((name) => readCounter(tessera, BASE, name)));

  for (const http of [nothing, tessera]) await cycleLocks(http, BASE, load);
  const samples = [];
  for (const _ of range(runs)) {
    const peer = await cycleLocks(nothing, BASE, load);
    const before = await readCounters();
    const ours = await cycleLocks(tessera, BASE, load);
    const costs = (await readCounters()).map((count, index) => count - (before[index] ?? 0));
    const [flushes = 0, rows = 0, peerCalls = 0] = costs.map((cost) => cost / ours.callCount);
    samples.push({ peer, ours, flushes, rows, peerCalls, takeovers: costs[3] ?? 0 });
    await setTimeout(REST_MS);
  }
  const takeoversMs = [];
  for (const _ of range(nodes < 3 ? 0 : 2 * runs))
    takeoversMs.push(await timeTakeover(tessera, BASE));

  const ratios = samples.map(({ ours, peer }) => ours.callsPerSecond / peer.callsPerSecond);
  console.log(`${nodes} nodes, ${clients} HTTP clients, ${runs} runs of ${seconds} s`);
  console.log(`${cpus().length} x ${cpus()[0]?.model}; medians, with the range in brackets`);
  console.table({
    'Tessera, calls/s': summarise(samples.map(({ ours }) => ours.callsPerSecond)),
    'A Worker that does nothing, calls/s': summarise(
      samples.map(({ peer }) => peer.callsPerSecond),
    ),
    'Ratio of the two': summarise(ratios, 2),
    'Flushes a call, on all nodes': summarise(
      samples.map(({ flushes }) => flushes),
      3,
    ),
    'Rows written a call, on all nodes': summarise(
      samples.map(({ rows }) => rows),
      3,
    ),
    'Calls between nodes a call': summarise(
      samples.map(({ peerCalls }) => peerCalls),
      3,
    ),
    'Takeovers under load': summarise(samples.map(({ takeovers }) => takeovers)),
    'Stalled holder to next grant, ms': summarise(takeoversMs),
  });
}

await new Command('bench')
  .option('--nodes <count>', 'nodes in the namespace', Number, 3)
  .option('--clients <count>', 'concurrent HTTP clients', Number, 64)
  .option('--runs <count>', 'runs of each side', Number, 5)
  .option('--seconds <seconds>', 'length of a run', Number, 4)
  .action(bench)
  .parseAsync();
