import { countPrimes } from '../../client/primes.ts';
import { ok } from './api.ts';

export function statesIn({ members }) {
  return Object.fromEntries(members.map(({ member, state }) => [member, state]));
}

/** A member of `crew`. With `socketOptions`, it sends its heartbeats on a socket, and is challenged. */
export async function startWorker(api, member, intervalMs = 250, socketOptions = null) {
  const { incarnation } = ok(await api.post('/groups/crew', { member, intervalMs }));
  const socket = socketOptions && (await api.connect('/socket', socketOptions));
  const worker = { isSilent: false, solvingMs: 0, error: 0, solvedCount: 0 };
  const calls = [];
  let isStopped = false;

  const solve = async ({ nonce, upTo }) => {
    await api.sleep(worker.solvingMs);
    worker.solvedCount++;
    socket.send({ op: 'solve', incarnation, nonce, count: countPrimes(upTo) + worker.error });
  };
  if (socket) socket.onPush = (frame) => frame.op === 'challenge' && calls.push(solve(frame));

  const beat = () => {
    if (socket) socket.send({ op: 'heartbeat', group: 'crew', member, incarnation });
    else calls.push(api.post('/groups/crew', { member, incarnation }));
  };
  const run = async () => {
    // oxlint-disable-next-line no-unmodified-loop-condition
    for (; !isStopped; await api.sleep(intervalMs)) if (!worker.isSilent) beat();
  };
  calls.push(run());

  return Object.assign(worker, {
    async [Symbol.asyncDispose]() {
      isStopped = true;
      await Promise.all(calls);
      socket?.close();
    },
  });
}
