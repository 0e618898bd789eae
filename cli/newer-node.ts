import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { tell } from './output.ts';
import { exitCodeOfSignal } from './supervise.ts';
import { UserError } from './user-error.ts';

const WANTED = 24;

export function isNodeTooOld(): boolean {
  return Number.parseInt(process.versions.node, 10) < WANTED;
}

/** The server needs a newer Node than the other commands do. This runs it on one from npm's cache. */
export async function rerunOnNewerNode(): Promise<number> {
  tell(`The server needs Node ${WANTED}, which npx fetches once.`);
  const [, script = '', ...rest] = process.argv;
  const child = fork(script, rest, { execPath: findNewerNode(), execArgv: [] });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const)
    process.on(signal, () => child.kill(signal));
  const [code, killer] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  return code ?? exitCodeOfSignal(killer);
}

function findNewerNode(): string {
  const command = ['--yes', '--prefer-offline', `node@${WANTED}`, '--print', 'process.execPath'];
  try {
    return execFileSync('npx', command, {
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
    }).trim();
  } catch {
    throw new UserError(`npx could not fetch Node ${WANTED}. Install it, and run this again.`);
  }
}
