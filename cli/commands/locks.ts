import { hostname } from 'node:os';
import type { Command } from 'commander';
import type { Holder, Lock, LockState } from '../../client/index.ts';
import { DEFAULTS } from '../../shared/limits.ts';
import { duration, readValue, wholeNumber } from '../arguments.ts';
import type { Context } from '../context.ts';
import { formatTable, tell } from '../output.ts';
import { exitCodeOfSignal, FORWARDED_SIGNALS, GRACE_SHARE, supervise } from '../supervise.ts';

interface Options {
  ttl?: number;
  wait?: number;
  nonblock?: boolean;
  shared?: boolean;
  capacity?: number;
  permits?: number;
  owner?: string;
  value?: string;
  quiet?: boolean;
}

export function addLockCommands(program: Command, context: Context): void {
  program
    .command('lock')
    .description('run a command while holding a lock')
    .usage('[options] <name> -- <command...>')
    .argument('<name>')
    .argument(
      '<command...>',
      'gets TESSERA_LOCK and TESSERA_FENCE, and is stopped if the lock is lost',
    )
    .option(
      '-t, --ttl <duration>',
      'how long the lock outlives this process (default: 30s)',
      duration,
    )
    .option('-w, --wait <duration>', 'give up after this long (default: never)', duration)
    .option('-n, --nonblock', 'give up at once if the lock is busy')
    .option('-s, --shared', 'hold it together with other shared holders')
    .option('--capacity <count>', 'make it a semaphore of this size', wholeNumber(1))
    .option('--permits <count>', 'take this much of the capacity', wholeNumber(1))
    .option('--owner <label>', 'shown to others (default: host and process id)')
    .option('--value <value>', 'shown to others')
    .option('-q, --quiet', 'do not say whom it is waiting for')
    .action(async (name: string, command: string[], options: Options) => {
      process.exitCode = await runLocked(context, name, command, options);
    });

  program
    .command('locks')
    .description('list the locks that are held')
    .argument('[prefix]')
    .action(async (prefix?: string) => {
      const locks: LockState[] = [];
      for await (const lock of context.client.listLocks(prefix)) locks.push(lock);
      const rows = locks.flatMap(({ holders, name, waiterCount }) =>
        holders.map(({ fence, owner, remainingMs }) => [
          name,
          owner ?? '-',
          fence,
          remainingMs === null ? '-' : `${Math.ceil(remainingMs / 1000)}s`,
          waiterCount,
        ]),
      );
      await context.print(
        { locks },
        formatTable([['NAME', 'OWNER', 'FENCE', 'LEFT', 'WAITING'], ...rows]),
      );
    });

  program
    .command('unlock')
    .description("end a lock's grants, whoever holds them")
    .argument('<name>')
    .requiredOption('--force', 'confirm that a holder may still be working')
    .action((name: string) => context.client.forceUnlock(name));
}

async function runLocked(
  context: Context,
  name: string,
  command: string[],
  options: Options,
): Promise<number> {
  const lock = await acquire(context, name, options);
  if (typeof lock === 'string') return exitCodeOfSignal(lock);

  const env = { TESSERA_LOCK: name, TESSERA_FENCE: `${lock.fence}` };
  const graceMs = (): number =>
    Math.min((options.ttl ?? DEFAULTS.ttlMs) * GRACE_SHARE, lock.lease.untilEndMs / 2);
  const code = await supervise(command, { env, graceMs, signal: lock.signal });
  await lock.release();
  if (lock.lease.loss !== undefined) throw lock.lease.loss;
  return code;
}

/** Resolves to a signal's name if one ends the wait. */
async function acquire(
  context: Context,
  name: string,
  options: Options,
): Promise<Lock | NodeJS.Signals> {
  const interruption = new AbortController();
  for (const signal of FORWARDED_SIGNALS) process.on(signal, () => interruption.abort(signal));
  const onWait = (holders: Holder[]): void => {
    const owners = holders.map(({ owner }) => owner ?? 'somebody').join(', ');
    if (!options.quiet) tell(`Waiting for ${name}, which is held by ${owners}.`);
  };
  try {
    return await context.client.lock(name, {
      ttlMs: options.ttl,
      waitMs: options.nonblock ? 0 : options.wait,
      mode: options.shared ? 'shared' : undefined,
      capacity: options.capacity,
      permits: options.permits,
      owner: options.owner ?? `${hostname()}:${process.pid}`,
      value: options.value === undefined ? undefined : await readValue(options.value),
      signal: interruption.signal,
      onWait,
    });
  } catch (error) {
    if (interruption.signal.aborted) return interruption.signal.reason as NodeJS.Signals;
    throw error;
  }
}
