import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Starts a program. `done` resolves to its exit code and output, and `says` once it has printed some text. */
export function start(program, args, { input, env, ...options } = {}) {
  const { TESSERA_SECRET: _secret, NODE_ENV: _mode, ...inherited } = process.env;
  const child = spawn(program, args, { ...options, env: { ...inherited, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.end(input);
  const done = once(child, 'close').then(([code]) => ({ code, ...output }));

  async function says(text) {
    while (!(output.stdout + output.stderr).includes(text)) {
      const ended = await Promise.race([done, new Promise((resolve) => setTimeout(resolve, 20))]);
      if (ended && !(ended.stdout + ended.stderr).includes(text)) {
        throw new Error(`It ended without saying "${text}": ${JSON.stringify(ended)}`);
      }
    }
    return output;
  }
  return { child, done, says, [Symbol.dispose]: () => child.kill('SIGKILL') };
}

/** A process that has ended may stay listed until something collects it. */
export async function isRunning(pid) {
  const { stdout } = await start('ps', ['-o', 'stat=', '-p', `${pid}`]).done;
  return /^\s*[^Z\s]/.test(stdout);
}
