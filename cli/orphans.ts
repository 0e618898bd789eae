import { spawn, type ChildProcess } from 'node:child_process';
import { subscribe } from 'node:diagnostics_channel';
import { Socket } from 'node:net';

/** Each line of input lists the live children. The input ends when our process does. */
const WATCHDOG = `
  let input = '';
  process.stdin.on('data', (data) => (input += data));
  process.stdin.on('end', () => {
    const pids = JSON.parse(input.trim().split('\\n').pop() || '[]');
    for (const pid of pids) try { process.kill(pid, 'SIGKILL'); } catch {}
  });`;

/**
 * Has the processes that we start from now on killed if we are. After a SIGKILL, workerd would
 * otherwise run on, holding the port and writing to a data folder that is no longer locked.
 */
export function endChildrenWithUs(): void {
  const watchdog = spawn(process.execPath, ['-e', WATCHDOG], {
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.unref();
  watchdog.stdin.on('error', () => {});
  if (watchdog.stdin instanceof Socket) watchdog.stdin.unref();

  const children = new Set<ChildProcess>();
  const tell = (): void => {
    watchdog.stdin.write(`${JSON.stringify([...children].map(({ pid }) => pid))}\n`);
  };
  subscribe('child_process', (message) => {
    const child = (message as { process: ChildProcess }).process;
    child.on('spawn', () => children.add(child)).on('spawn', tell);
    child.on('exit', () => children.delete(child)).on('exit', tell);
  });
}
