import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '..', '..');

export interface Server {
  url: string;
  child: ChildProcess;
  /** All that it has printed. */
  output(): string;
  /** Resolves to the exit code, or to null if the signal killed it. */
  stop(signal?: NodeJS.Signals): Promise<number | null>;
}

/** All nodes flush on one thread, so on a slow disk concurrent tests would stall each other. */
const IN_MEMORY = existsSync('/dev/shm') ? '/dev/shm' : tmpdir();

export function temporaryFolder(parent = IN_MEMORY): { path: string } & Disposable {
  const path = mkdtempSync(join(parent, 'tessera-'));
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }) };
}

/** Runs `tessera serve` on a free loopback port. Rejects with its output if it does not start. */
export function startServer(flags: string[], env: Record<string, string> = {}): Promise<Server> {
  const command = [join(ROOT, 'cli', 'main.ts'), 'serve', '--port', '0', ...flags];
  return launch(process.execPath, command, env);
}

export function launch(
  program: string,
  command: string[],
  env: Record<string, string> = {},
): Promise<Server> {
  const { TESSERA_SECRET: _secret, NODE_ENV: _mode, ...inherited } = process.env;
  const child = spawn(program, command, { cwd: ROOT, env: { ...inherited, ...env } });
  const exited = once(child, 'exit').then(([code]) => code as number | null);
  const stop: Server['stop'] = (signal = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  let output = '';
  return new Promise((resolve, reject) => {
    const read = (data: Buffer): void => {
      output += data.toString();
      const url = /ready (?:at|on) (http:[\w/.:[\]]+)/i.exec(output)?.[1];
      if (url !== undefined) resolve({ url, child, output: () => output, stop });
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    child.on('close', (code) => reject(new Error(`Exited with ${code}: ${output}`)));
  });
}
