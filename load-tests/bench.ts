import { cpus } from 'node:os';
import { Argument, Command } from 'commander';
import { benchBill } from './benchmarks/bill.ts';
import { benchChannels } from './benchmarks/channels.ts';
import { benchEngines } from './benchmarks/engines.ts';
import { benchEtcd } from './benchmarks/etcd.ts';
import { benchKeys } from './benchmarks/keys.ts';
import { benchOneObject } from './benchmarks/one-object.ts';
import { benchOverhead } from './benchmarks/overhead.ts';
import { benchOverload } from './benchmarks/overload.ts';
import { benchScale } from './benchmarks/scale.ts';
import { benchSoak } from './benchmarks/soak.ts';
import { benchVotes } from './benchmarks/votes.ts';
import { Rig, type BenchOptions } from './rig.ts';

const BENCHMARKS = {
  overhead: benchOverhead,
  etcd: benchEtcd,
  'one-object': benchOneObject,
  scale: benchScale,
  overload: benchOverload,
  soak: benchSoak,
  channels: benchChannels,
  keys: benchKeys,
  votes: benchVotes,
  engines: benchEngines,
  bill: benchBill,
};

async function bench(names: string[], options: BenchOptions): Promise<void> {
  console.log(`${cpus().length} x ${cpus()[0]?.model}`);
  console.log(
    `Medians of ${options.runs} runs of ${options.seconds} s, with the range in brackets`,
  );
  for (const [name, run] of Object.entries(BENCHMARKS)) {
    if (names.length > 0 && !names.includes(name)) continue;
    console.log(`\n== ${name}`);
    await using rig = new Rig();
    await run(rig, options);
  }
}

await new Command('bench')
  .addArgument(new Argument('[names...]', 'run only these').choices(Object.keys(BENCHMARKS)))
  .option('--runs <count>', 'runs of each side', Number, 5)
  .option('--seconds <seconds>', 'length of a run', Number, 3)
  .option('--minutes <minutes>', 'length of the soak', Number, 10)
  .option('--charts <folder>', 'draw charts into this folder')
  .action(bench)
  .parseAsync();
