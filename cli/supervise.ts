import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { tell } from './output.ts';

export const FORWARDED_SIGNALS = [
  'SIGINT',
  'SIGTERM',
  'SIGHUP',
  'SIGQUIT',
  'SIGUSR1',
  'SIGUSR2',
] as const;

/** If we are killed, its input ends before the second line, and it kills the group. */
const WATCHDOG = 'read group || exit; read done || kill -s KILL -- "-$group"';
/** The client gives up a tenth of a lease early. The command gets half of that to stop in. */
export const GRACE_SHARE = 0.05;

const POLL_MS = 10;

export interface Supervision {
  env: Record<string, string>;
  /** Stops the whole group. */
  signal: AbortSignal;
  /** How long it then has before it is killed. */
  graceMs(): number;
}

export function exitCodeOfSignal(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

/** Runs a command in a process group of its own, and resolves to its exit code as a shell would give it. */
export async function supervise(
  [program = '', ...rest]: string[],
  supervision: Supervision,
): Promise<number> {
  const { env, signal } = supervision;
  const watchdog = spawn('/bin/sh', ['-c', WATCHDOG], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.stdin.on('error', () => {});
  const child = spawn(program, rest, {
    detached: true,
    stdio: 'inherit',
    env: { ...process.env, ...env },
  });
  if (child.pid !== undefined) watchdog.stdin.write(`${child.pid}\n`);

  /** Returns whether any of the group is left. */
  const signalGroup = (name: NodeJS.Signals | 0): boolean => {
    try {
      return child.pid !== undefined && process.kill(-child.pid, name);
    } catch {
      return false;
    }
  };
  const stopGroup = async (): Promise<void> => {
    const endMs = performance.now() + supervision.graceMs();
    signalGroup('SIGTERM');
    while (signalGroup(0) && performance.now() < endMs) await setTimeout(POLL_MS);
    signalGroup('SIGKILL');
  };
  let stopping: Promise<void> | undefined;
  const onAbort = (): void => void (stopping = stopGroup());
  signal.addEventListener('abort', onAbort);
  if (signal.aborted) onAbort();
  const forward = (name: NodeJS.Signals): void => void signalGroup(name);
  for (const name of FORWARDED_SIGNALS) process.on(name, forward);
  const ignore = (): void => {};
  // Suspended, we could not renew the lock, while the command would run on.
  process.on('SIGTSTP', ignore);

  try {
    const [code, killer] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
    // What the command has left behind would otherwise run on without the lock.
    await (stopping ?? stopGroup());
    return code ?? exitCodeOfSignal(killer);
  } catch (error) {
    const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    tell(`Cannot run ${program}: ${isMissing ? 'not found' : (error as Error).message}`);
    return isMissing ? 127 : 126;
  } finally {
    signal.removeEventListener('abort', onAbort);
    for (const name of FORWARDED_SIGNALS) process.off(name, forward);
    process.off('SIGTSTP', ignore);
    watchdog.stdin.end(child.pid === undefined ? '' : '\n');
    await once(watchdog, 'exit');
  }
}
