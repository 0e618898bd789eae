// Misra's termination detection, with a worker killed midway. Workers hand each other jobs. The
// token counts the idle workers in a row, and once that is all of them, no job can be left.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Tessera } from 'tessera/client';

const SIZE = 4;
const tessera = new Tessera({ url: process.env.TESSERA_URL });
const [, script, ring = `termination-${process.pid}`, self] = process.argv;

async function start() {
  await tessera.kv.put(`${ring}/0`, 12);
  const workers = Array.from({ length: SIZE }, (_, index) => fork(script, [ring, index]));
  const exits = workers.map((worker) => once(worker, 'exit'));
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const worker of workers) worker.send('go');
  await Promise.all(exits);
  console.log(`Jobs left: ${(await tessera.kv.list(`${ring}/`)).entries.length}`);
}

/** A job of size n leaves one of size n - 1 for another worker. The last worker is given none. */
async function doJob() {
  const job = await tessera.kv.get(`${ring}/${self}`);
  if (job === undefined) return false;
  await tessera.kv.delete(job.key);
  if (job.value > 0) await tessera.kv.put(`${ring}/${(+self + 2) % (SIZE - 1)}`, job.value - 1);
  return true;
}

async function work() {
  const seat = await tessera.joinRing(ring, { owner: self, ttlMs: 1500 });
  process.send('ready');
  await once(process, 'message');
  for (let turnCount = 1; ; turnCount++) {
    const { pass, payload, skipped } = await seat.turn();
    if (+self === SIZE - 1 && turnCount === 2) process.kill(process.pid, 'SIGKILL');

    // The repair: those that were skipped are idle for good, so fewer need to be counted.
    const { idle = 0, alive = SIZE, isOver = false } = payload ?? {};
    if (skipped > 0) console.log(`Worker ${self} finds ${skipped} dead`);
    const next = { idle: (await doJob()) ? 0 : idle + 1, alive: alive - skipped };
    next.isOver = isOver || next.idle >= next.alive;
    if (next.isOver && !isOver) console.log('All workers are idle');
    await pass(next);
    if (next.isOver) break;
  }
  await seat.leave();
  process.disconnect();
}

await (self === undefined ? start() : work());
