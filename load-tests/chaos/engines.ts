import type { EngineName } from '../../shared/engines.ts';
import type { Round } from './round.ts';

/** The history's stand-in for a grant that never expires. */
const FOR_EVER_MS = 1e9;

/** It waits for the lock, and at times vanishes with one that will expire. */
export async function useEngine(round: Round, client: string, engine: EngineName): Promise<void> {
  const { random } = round;
  const name = `_${engine}/${round.name}`;
  const capacity = engine === 'permission' ? 2 : 1;
  const isLeased = engine !== 'recoverable';
  for (; !round.isStopping; await round.pause(200)) {
    const permits = random.integer(1, capacity);
    const body = {
      capacity,
      permits,
      waitMs: 1000,
      ttlMs: isLeased ? random.integer(300, 1000) : undefined,
    };
    const answer = await round.send<{ lease: string; fence: number; validMs: number | null }>(
      'POST',
      `/locks/${name}`,
      body,
    );
    const { fence, lease, validMs } = answer.body;
    if (lease === undefined || fence === undefined) continue;
    const grant = { fence, validMs: validMs ?? FOR_EVER_MS };
    round.record(client, name, answer, { type: 'acquire', lease, capacity, permits, grant });

    await round.pause(60);
    if (isLeased && random.chance(0.1)) continue;
    for (let isOver = false; !isOver;) {
      const release = await round.send('DELETE', `/leases/${lease}`);
      round.record(client, name, release, { type: 'release', lease });
      isOver = isLeased || release.outcome === 'ok' || round.isStopping;
    }
  }
}
