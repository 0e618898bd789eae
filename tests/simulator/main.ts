import { availableParallelism } from 'node:os';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Command, Option } from 'commander';
import { range } from '../../objects/runtime/roster.ts';
import type { Tallies } from './crowd.ts';
import { simulateRebuilds } from './rebuilds.ts';
import { simulate, WORKLOADS, type WorkloadName } from './run.ts';

type Name = WorkloadName | 'rebuilds';

const WORKLOAD_NAMES = [...Object.keys(WORKLOADS), 'rebuilds'] as Name[];

interface Options {
  workload?: Name;
  seed?: number;
  from: number;
  count: number;
  trace: boolean;
}

interface Run {
  workload: Name;
  seed: number;
}

interface Result extends Run {
  tallies?: Tallies;
  failure?: string;
}

function attempt(run: Run, trace?: (line: string) => void): Result {
  try {
    const { seed, workload } = run;
    const tallies =
      workload === 'rebuilds' ? simulateRebuilds(seed, trace) : simulate(workload, seed, trace);
    return { ...run, tallies };
  } catch (error) {
    return { ...run, failure: (error as Error).stack };
  }
}

async function attemptInParallel(runs: Run[], onResult: (result: Result) => void): Promise<void> {
  const shares = Map.groupBy(runs, ({ seed }) => seed % availableParallelism());
  const runShare = (share: Run[]): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const worker = new Worker(import.meta.filename, { workerData: share });
      worker.on('message', onResult).on('error', reject).on('exit', resolve);
    });
  await Promise.all([...shares.values()].map(runShare));
}

async function main(options: Options): Promise<void> {
  const totals: Tallies = {};
  const outcomes = { passed: 0, failed: 0 };
  const onResult = ({ failure, seed, tallies = {}, workload }: Result): void => {
    outcomes[failure === undefined ? 'passed' : 'failed']++;
    for (const [name, tally] of Object.entries(tallies)) totals[name] = (totals[name] ?? 0) + tally;
    if (failure === undefined) return;
    console.error(`Seed ${seed} of ${workload} failed. ${failure}`);
    console.error(`Replay: npm run simulate -- --workload ${workload} --seed ${seed} --trace\n`);
  };

  const { count, from, seed: onlySeed, trace } = options;
  const seeds = onlySeed === undefined ? range(count).map((index) => from + index) : [onlySeed];
  const workloads = options.workload === undefined ? WORKLOAD_NAMES : [options.workload];
  const runs = seeds.flatMap((seed) => workloads.map((workload) => ({ workload, seed })));
  if (onlySeed === undefined) await attemptInParallel(runs, onResult);
  else for (const run of runs) onResult(attempt(run, trace ? console.log : undefined));

  const rows = Object.entries(totals).toSorted(([a], [b]) => a.localeCompare(b));
  console.table(Object.fromEntries(rows));
  console.log(`runs: ${outcomes.passed} passed, ${outcomes.failed} failed`);
  if (outcomes.failed > 0 || outcomes.passed === 0) process.exitCode = 1;
}

if (isMainThread) {
  await new Command('simulate')
    .addOption(new Option('--workload <name>', 'run this one alone').choices(WORKLOAD_NAMES))
    .option('--seed <seed>', 'run this one seed', Number)
    .option('--trace', 'with --seed, print all that happens', false)
    .option('--from <seed>', 'the first of a range of seeds', Number, 1)
    .option('--count <count>', 'how many seeds to run', Number, 50)
    .action(main)
    .parseAsync();
} else {
  for (const run of workerData as Run[]) parentPort?.postMessage(attempt(run));
}
