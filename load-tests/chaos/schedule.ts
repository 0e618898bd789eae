import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import type { Faults } from '../../shared/operations.ts';
import type { Random } from '../../tests/simulator/random.ts';
import { read, swap } from './clients.ts';
import { instantly, type Round } from './round.ts';
import type { Target } from './target.ts';

/** For `Round.send`: through no node in particular. */
const ANY_NODE = -1;

/** With this delay between nodes, a commit's steps are far enough apart to aim a crash between them. */
const SWEEP_DELAY_MS = 40;
const SWEEP_STEP_MS = 10;

const MAX_SETTING_MS = 20_000;

export async function setFaults(round: Round, faults: Partial<Faults>): Promise<void> {
  round.record('nemesis', '', instantly(), { type: 'fault', fault: faults });
  const endMs = performance.now() + MAX_SETTING_MS;
  for (let triesLeft = 10; triesLeft > 0 && performance.now() < endMs; triesLeft--) {
    if ((await round.send('PUT', '/faults', faults, ANY_NODE)).status === 200) return;
  }
  round.findings.push({
    verdict: 'unknown',
    message: 'The server took no faults.',
    evidence: [faults],
  });
}

async function holderOf(round: Round): Promise<number> {
  const { body } = await round.send<{ token: { holder: number } }>(
    'GET',
    '/cluster',
    undefined,
    ANY_NODE,
  );
  return body.token?.holder ?? 0;
}

/** Makes one fault after another. `random` is the schedule's own, so a seed gives the same ones. */
export async function makeTrouble(
  round: Round,
  target: Target,
  random: Random,
  durationMs: number,
): Promise<void> {
  const { size } = round;
  for (let leftMs = durationMs; leftMs > 0 && !round.isDoomed;) {
    const others = random.some(range(size), random.integer(0, size >> 1));
    const victims = [...new Set(random.chance(0.6) ? [await holderOf(round), ...others] : others)];
    const kinds = [
      () => setFaults(round, { crashed: victims }),
      () => setFaults(round, { stalled: victims }),
      () => setFaults(round, { partitions: [victims] }),
      () => setFaults(round, { partitions: [victims], duplicate: 0.3 }),
      () => setFaults(round, { loss: 0.15, duplicate: 0.2, delayMs: 10 }),
      () => setFaults(round, {}),
      async () => {
        round.record('nemesis', '', instantly(), { type: 'fault', fault: 'pass the token' });
        await round.send('POST', '/cluster/token', {}, ANY_NODE);
      },
      async () => {
        round.record('nemesis', '', instantly(), { type: 'fault', fault: 'SIGKILL' });
        if (target.errors.length === 0) await target.killAndRestart();
      },
    ];
    await random.pick(kinds)();
    const pauseMs = random.integer(500, 2500);
    await setTimeout(pauseMs);
    leftMs -= pauseMs;
  }
}

/** Crashes the holder, and then its first backup, at each moment from before one commit to after it. */
export async function sweepCrashes(round: Round): Promise<void> {
  const key = round.name;
  for (const gap of [0, 1]) {
    for (let offsetMs = 0; offsetMs <= 2 * SWEEP_DELAY_MS; offsetMs += SWEEP_STEP_MS) {
      await setFaults(round, { delayMs: SWEEP_DELAY_MS });
      if (round.isDoomed) return;
      const seen = await read(round, 'sweep', `/kv/${key}`, ANY_NODE);
      const crashed = [((await holderOf(round)) + gap) % round.size];
      await Promise.all([
        swap(round, 'sweep', key, seen, ANY_NODE),
        setTimeout(offsetMs).then(() => setFaults(round, { crashed })),
      ]);
      await read(round, 'sweep', `/kv/${key}`, ANY_NODE);
    }
  }
  await setFaults(round, {});
}
