import { cpus } from 'node:os';
import { Argument, Command } from 'commander';
import { benchBill } from './benchmarks/bill.ts';
import { benchChannels } from './benchmarks/channels.ts';
import { benchEtcd, benchOneObject } from './benchmarks/etcd.ts';
import { benchKeys } from './benchmarks/keys.ts';
import { benchOverhead } from './benchmarks/overhead.ts';
import { benchVotes } from './benchmarks/votes.ts';
import { Rig, type BenchOptions } from './rig.ts';

const BENCHMARKS = {
  overhead: benchOverhead,
  etcd: benchEtcd,
  'one-object': benchOneObject,
  channels: benchChannels,
  keys: benchKeys,
  votes: benchVotes,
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
  .action(bench)
  .parseAsync();
