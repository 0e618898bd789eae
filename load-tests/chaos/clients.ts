import type { Grant } from '../checker/history.ts';
import type { RegisterStep } from '../checker/register.ts';
import type { Round } from './round.ts';

/** Keys and decisions change this often, which keeps each one's search small. */
const SUBJECT_LIFE_MS = 2000;

function currentName(round: Round): string {
  return `${round.name}.${Math.floor(performance.now() / SUBJECT_LIFE_MS)}`;
}

/** Reads a key or a decision. Resolves to its value. */
export async function read(
  round: Round,
  client: string,
  path: string,
  node?: number,
): Promise<string | null> {
  const answer = await round.send<{ value: string }>('GET', path, undefined, node);
  const { value = null } = answer.body;
  round.record(client, path, answer, { type: 'register', step: { op: 'read', value } });
  return value;
}

export async function swap(
  round: Round,
  client: string,
  key: string,
  expected: string | null,
  node?: number,
): Promise<void> {
  const value = round.uniqueId();
  const condition = expected === null ? { key, revision: 0 } : { key, value: expected };
  // oxlint-disable-next-line unicorn/no-thenable -- The contract names it so, and it is no function.
  const body = { if: [condition], then: [{ op: 'put', key, value }] };
  const answer = await round.send<{ succeeded: boolean }>('POST', '/txn', body, node);
  const step: RegisterStep = { op: 'swap', expected, value, succeeded: answer.body.succeeded };
  round.record(client, `/kv/${key}`, answer, { type: 'register', step });
}

export async function useKeys(round: Round, client: string): Promise<void> {
  for (; !round.isStopping; await round.pause(150)) {
    const key = currentName(round);
    const path = `/kv/${key}`;
    const seen = await read(round, client, path);
    if (round.random.chance(0.5)) continue;
    if (round.random.chance(0.5)) {
      await swap(round, client, key, seen);
    } else {
      const value = round.uniqueId();
      round.record(client, path, await round.send('PUT', path, { value }), {
        type: 'register',
        step: { op: 'write', value },
      });
    }
  }
}

export async function useDecisions(round: Round, client: string): Promise<void> {
  for (; !round.isStopping; await round.pause(600)) {
    const path = `/decisions/${currentName(round)}`;
    await read(round, client, path);
    const value = round.uniqueId();
    const answer = await round.send<{ value: string }>('POST', path, { value });
    round.record(client, path, answer, {
      type: 'register',
      step: { op: 'decide', value, chosen: answer.body.value },
    });
  }
}

/** It takes a place in the queue, waits for its turn, and at times vanishes with the lock. */
export async function useLock(round: Round, client: string, capacity: number): Promise<void> {
  const { random } = round;
  const name = `${round.name}.of-${capacity}`;
  for (; !round.isStopping; await round.pause(100)) {
    const { lease } = (
      await round.send<{ lease: string }>('POST', '/leases', { ttlMs: random.integer(300, 1500) })
    ).body;
    if (lease === undefined) continue;

    const permits = random.integer(1, Math.min(2, capacity));
    for (const waitMs of [0, 1500]) {
      const body = { lease, capacity, permits, waitMs, keepPlace: true };
      const answer = await round.send<Grant>('POST', `/locks/${name}`, body);
      const { fence, validMs = 0 } = answer.body;
      const grant = fence === undefined ? undefined : { fence, validMs };
      const outcome = answer.status === 409 || answer.status === 410 ? 'failed' : answer.outcome;
      round.record(
        client,
        name,
        { ...answer, outcome },
        { type: 'acquire', lease, capacity, permits, grant },
      );
      if (answer.status !== 202) break;
    }
    await round.pause(60);
    if (random.chance(0.1)) continue;
    round.record(client, name, await round.send('DELETE', `/leases/${lease}`), {
      type: 'release',
      lease,
    });
  }
}

/** After healing, what was acknowledged must still be there. */
export async function readEverythingAgain(round: Round): Promise<void> {
  const paths = new Set(
    round.entries.filter(({ type }) => type === 'register').map(({ subject }) => subject),
  );
  await Promise.all([...paths].map((path) => read(round, 'last', path)));
}
