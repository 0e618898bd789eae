import { availableParallelism } from 'node:os';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Command } from 'commander';
import { simulate, type Tallies } from './run.ts';

interface Options {
  seed?: number;
  from: number;
  count: number;
  trace: boolean;
}

interface Result {
  seed: number;
  tallies?: Tallies;
  failure?: string;
}

function attempt(seed: number, trace?: (line: string) => void): Result {
  try {
    return { seed, tallies: simulate(seed, trace) };
  } catch (error) {
    return { seed, failure: (error as Error).stack };
  }
}

async function attemptInParallel(
  seeds: number[],
  onResult: (result: Result) => void,
): Promise<void> {
  const shares = Map.groupBy(seeds, (seed) => seed % availableParallelism());
  const runShare = (share: number[]): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const worker = new Worker(import.meta.filename, { workerData: share });
      worker.on('message', onResult).on('error', reject).on('exit', resolve);
    });
  await Promise.all([...shares.values()].map(runShare));
}

async function main({ count, from, seed, trace }: Options): Promise<void> {
  const totals: Tallies = {};
  const outcomes = { passed: 0, failed: 0 };
  const onResult = (result: Result): void => {
    outcomes[result.failure === undefined ? 'passed' : 'failed']++;
    for (const [name, tally] of Object.entries(result.tallies ?? {})) {
      totals[name] = (totals[name] ?? 0) + tally;
    }
    if (result.failure === undefined) return;
    console.error(`Seed ${result.seed} failed. ${result.failure}`);
    console.error(`Replay it with: npm run simulate -- --seed ${result.seed} --trace\n`);
  };

  const seeds = Array.from({ length: count }, (_, index) => from + index);
  if (seed === undefined) await attemptInParallel(seeds, onResult);
  else onResult(attempt(seed, trace ? console.log : undefined));

  console.table(
    Object.fromEntries(Object.entries(totals).toSorted(([a], [b]) => a.localeCompare(b))),
  );
  console.log(`seeds: ${outcomes.passed} passed, ${outcomes.failed} failed`);
  if (outcomes.failed > 0 || outcomes.passed === 0) process.exitCode = 1;
}

if (isMainThread) {
  await new Command('simulate')
    .option('--seed <seed>', 'run this one seed', Number)
    .option('--trace', 'with --seed, print all that happens', false)
    .option('--from <seed>', 'the first of a range of seeds', Number, 1)
    .option('--count <count>', 'how many seeds to run', Number, 400)
    .action(main)
    .parseAsync();
} else {
  for (const seed of workerData as number[]) parentPort?.postMessage(attempt(seed));
}
