import { hostname } from 'node:os';
import { Option, type Command } from 'commander';
import type { GroupSettings, GroupView } from '../../client/index.ts';
import { duration, readValue, VALUE_HELP, wholeNumber } from '../arguments.ts';
import type { Context } from '../context.ts';
import { formatTable, show } from '../output.ts';
import { supervise } from '../supervise.ts';

const GRACE_MS = 5000;

interface JoinFlags {
  member?: string;
  data?: string;
  interval?: number;
}

interface SettingFlags extends Pick<GroupSettings, 'detector' | 'minRecommended' | 'loss'> {
  timeout?: number;
  detection?: number;
  mistakeEvery?: number;
  jitter?: number;
  slow?: number;
  forget?: number;
}

export function addGroupCommands(program: Command, context: Context): void {
  const group = program.command('group').description('join, inspect and configure groups');

  group
    .command('join')
    .description('be a member for as long as a command runs')
    .usage('[options] <name> -- <command...>')
    .argument('<name>')
    .argument(
      '<command...>',
      'gets TESSERA_GROUP and TESSERA_MEMBER, and is stopped if it is replaced',
    )
    .option('--member <name>', 'its name (default: host and process id)')
    .option('--data <value>', VALUE_HELP)
    .option('--interval <duration>', 'between heartbeats (default: 1s)', duration)
    .action(async (name: string, command: string[], flags: JoinFlags) => {
      const { interval: intervalMs, member = `${hostname()}:${process.pid}` } = flags;
      const data = flags.data === undefined ? undefined : await readValue(flags.data);
      const membership = await context.client.group(name).join(member, { data, intervalMs });
      const { signal } = membership;
      const env = { TESSERA_GROUP: name, TESSERA_MEMBER: member };
      process.exitCode = await supervise(command, { env, signal, graceMs: () => GRACE_MS });
      signal.throwIfAborted();
      await membership.leave();
    });

  group
    .command('show')
    .description("print a group's members")
    .argument('<name>')
    .option('--shards <count>', 'spread this many shards over them', wholeNumber(1))
    .option('--watch', 'print each new view too')
    .action(async (name: string, { shards, watch }: { shards?: number; watch?: boolean }) => {
      for await (const view of context.client.group(name).observe({ shards })) {
        await context.print(view, formatView(view));
        if (!watch) break;
      }
    });

  group
    .command('configure')
    .description("replace a group's settings")
    .argument('<name>')
    .addOption(
      new Option('--detector <kind>', '(default: fixed)').choices(['fixed', 'growing', 'nfd-e']),
    )
    .option('--timeout <duration>', 'fixed and growing: the silence that is suspect', duration)
    .option('--detection <duration>', 'nfd-e: the wanted detection time', duration)
    .option('--mistake-every <duration>', 'nfd-e: the wanted time between mistakes', duration)
    .option('--loss <share>', 'nfd-e: the share of heartbeats that is lost')
    .option('--jitter <duration>', "nfd-e: their delay's standard deviation", duration)
    .option('--min-recommended <count>', 'the floor', wholeNumber(0))
    .option('--slow <duration>', 'the longest that a challenge may take', duration)
    .option('--forget <duration>', 'remove a member that is suspected this long', duration)
    .action((name: string, flags: SettingFlags) =>
      context.client.group(name).configure({
        detector: flags.detector,
        timeoutMs: flags.timeout,
        detectionMs: flags.detection,
        mistakeEveryMs: flags.mistakeEvery,
        loss: flags.loss,
        jitterMs: flags.jitter,
        minRecommended: flags.minRecommended,
        slowMs: flags.slow,
        forgetMs: flags.forget,
      }),
    );
}

function formatView({ leader, members, shards }: GroupView): string {
  const rows = members.map(({ data, member, recommended, slow, state }) => [
    member,
    slow && state === 'trusted' ? 'slow' : state,
    member === leader ? 'leader' : recommended ? 'yes' : 'no',
    shards.flatMap((owner, shard) => (owner === member ? [shard] : [])).join(',') || '-',
    data === null ? '-' : show(data),
  ]);
  return formatTable([['MEMBER', 'STATE', 'RECOMMENDED', 'SHARDS', 'DATA'], ...rows]);
}
