// Chang and Roberts's election, with the favourite killed midway. The token carries the highest id
// so far, and a worker that gets its own id back has won.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Tessera } from 'tessera/client';

const IDS = [3, 9, 7, 5];
const tessera = new Tessera({ url: process.env.TESSERA_URL });
const [, script, ring = `election-${process.pid}`, self] = process.argv;

async function start() {
  const workers = IDS.map((id) => fork(script, [ring, id]));
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const worker of workers) worker.send('go');
}

async function work(id) {
  const seat = await tessera.joinRing(ring, { owner: self, ttlMs: 1500 });
  process.send('ready');
  await once(process, 'message');
  for (let leader; leader === undefined;) {
    const { pass, payload, skipped } = await seat.turn();
    // The repair: the candidate may be among the dead, so the election starts again.
    const { candidate = 0, winner } = (skipped === 0 && payload) || {};
    if (candidate === 9 && id === 9) process.kill(process.pid, 'SIGKILL');
    leader = winner ?? (candidate === id ? id : undefined);
    await pass({ candidate: Math.max(candidate, id), winner: leader });
    if (leader !== undefined) console.log(`Worker ${id} follows ${leader}`);
  }
  await seat.leave();
  process.disconnect();
}

await (self === undefined ? start() : work(Number(self)));
