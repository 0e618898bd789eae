import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Command, Option } from 'commander';
import { duration, wholeNumber } from '../cli/arguments.ts';
import { range } from '../objects/runtime/roster.ts';
import { DELIVERY_WORDS } from '../shared/channels.ts';
import { ENGINE_WORDS } from '../shared/engines.ts';
import { Random } from '../tests/simulator/random.ts';
import { ROOT } from '../tests/support/server.ts';
import { getEveryBlobAgain, useBlobs } from './chaos/blobs.ts';
import { Chatter } from './chaos/chatter.ts';
import { readEverythingAgain, useDecisions, useKeys, useLock } from './chaos/clients.ts';
import { useEngine } from './chaos/engines.ts';
import { useGroup, useRing } from './chaos/fleet.ts';
import { plant, PLANTS } from './chaos/plants.ts';
import { Round } from './chaos/round.ts';
import { makeTrouble, setFaults, sweepCrashes } from './chaos/schedule.ts';
import { Target } from './chaos/target.ts';
import { checkHistory } from './checker/check.ts';
import type { Finding } from './checker/history.ts';
import { Rig } from './rig.ts';

const TROUBLE_MS = 12_000;
const MAX_DRAIN_MS = 30_000;

interface Options {
  seed: number;
  time: number;
  nodes: number;
  history: string;
  plant?: keyof typeof PLANTS;
}

async function playRound(round: Round, target: Target, schedule: Random): Promise<void> {
  const channels = ['', ...DELIVERY_WORDS.map((word) => `_${word}/`)].map(
    (prefix) => prefix + round.name,
  );
  const chatters = channels.flatMap((channel) =>
    range(3).map((index) => new Chatter(round, `chatter ${index}`, channel)),
  );
  const trouble = async (): Promise<void> => {
    await makeTrouble(round, target, schedule, TROUBLE_MS);
    round.isStopping = true;
    await setFaults(round, {});
  };
  await Promise.all([
    trouble(),
    ...range(5).map((index) => useKeys(round, `keys ${index}`)),
    ...range(3).map((index) => useDecisions(round, `decisions ${index}`)),
    ...[1, 1, 1, 1, 3, 3, 3, 3].map((capacity, index) =>
      useLock(round, `locks ${index}`, capacity),
    ),
    ...range(2).map((index) => useBlobs(round, `blobs ${index}`)),
    ...ENGINE_WORDS.flatMap((engine) =>
      range(3).map((index) => useEngine(round, `${engine} ${index}`, engine)),
    ),
    ...range(3).map((index) => useRing(round, `ring ${index}`)),
    ...range(2).map((index) => useGroup(round, `group ${index}`)),
    ...chatters.map((chatter) => chatter.run()),
  ]);
  await readEverythingAgain(round);
  await getEveryBlobAgain(round);

  // Nothing more is published. Whatever has not come by the end of this is a violation.
  const endMs = performance.now() + MAX_DRAIN_MS;
  const isMissing = ({ message }: Finding): boolean => message.includes('missed in silence');
  do {
    for (const chatter of chatters) if (!chatter.isConnected) await chatter.connect();
    await setTimeout(500);
  } while (performance.now() < endMs && checkHistory(round.entries, 0).some(isMissing));
  for (const chatter of chatters) chatter.close();
}

/** Prints what the round came to, and returns its findings. */
function review(round: Round, target: Target, historyFile: string): Finding[] {
  const { entries, name } = round;
  appendFileSync(historyFile, entries.map((entry) => `${JSON.stringify(entry)}\n`).join(''));
  const findings = [...checkHistory(entries), ...round.findings];
  if (target.errors.length > 0)
    findings.push({
      verdict: 'violated',
      message: 'The server logged errors.',
      evidence: target.errors.slice(0, 3),
    });

  const calls = entries.filter(({ type }) => type !== 'fault' && type !== 'receive');
  const { failed = [], ok = [], unknown = [] } = Object.groupBy(calls, ({ outcome }) => outcome);
  if (ok.length === 0)
    findings.push({ verdict: 'unknown', message: 'No call was answered.', evidence: [] });
  const faultCount = entries.filter(({ type }) => type === 'fault').length;
  console.log(
    `${name}: ${faultCount} faults; calls: ${ok.length} answered, ${failed.length} refused, ${unknown.length} unknown`,
  );
  for (const { evidence, message, verdict } of findings.slice(0, 3)) {
    const lines = evidence.map((one) => (typeof one === 'string' ? one : JSON.stringify(one)));
    console.log([`${verdict.toUpperCase()}: ${message}`, ...lines].join('\n  '));
  }
  return findings;
}

async function chaos(options: Options): Promise<void> {
  const { history, nodes, seed, time } = options;
  await using rig = new Rig();
  const source = options.plant === undefined ? ROOT : rig.newFolder();
  if (options.plant !== undefined) plant(options.plant, source);
  const target = rig.stack.use(new Target(source, rig.newFolder(), nodes));
  await target.start();
  mkdirSync(dirname(history), { recursive: true });
  writeFileSync(history, '');

  const [schedule, random] = [new Random(seed), new Random(-seed)];
  const endMs = performance.now() + time;
  let findings: Finding[] = [];
  for (let index = 0; findings.length === 0 && (index < 2 || performance.now() < endMs); index++) {
    const round = new Round(
      `${target.url}/api/v1/chaos`,
      index === 0 ? 'sweep' : `round-${index}`,
      nodes,
      random,
    );
    await (index === 0 ? sweepCrashes(round) : playRound(round, target, schedule));
    findings = review(round, target, history);
  }

  const isViolated = findings.some(({ verdict }) => verdict === 'violated');
  const verdict = isViolated ? 'violated' : findings.length > 0 ? 'unknown' : 'ok';
  console.log(`Seed ${seed}: ${verdict}. The history is in ${history}.`);
  if (verdict !== (options.plant === undefined ? 'ok' : 'violated')) process.exitCode = 1;
}

await new Command('chaos')
  .option('--seed <seed>', 'picks the faults', wholeNumber(1), 1)
  .option('--time <duration>', 'no round begins after this long', duration, 100_000)
  .option('--nodes <count>', 'nodes in the namespace', wholeNumber(3, 16), 5)
  .option('--history <file>', 'where the history is written', '.tessera-chaos/history.jsonl')
  .addOption(
    new Option('--plant <bug>', 'plant a bug, and succeed only if it is found').choices(
      Object.keys(PLANTS),
    ),
  )
  .action(chaos)
  .parseAsync();
