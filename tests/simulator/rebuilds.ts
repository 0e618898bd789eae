import { range } from '../../objects/runtime/roster.ts';
import { Crowd, type Script, type Tallies } from './crowd.ts';
import { checkHolds, type Hold } from './engine-audit.ts';
import { Random } from './random.ts';
import { insist } from './violation.ts';
import { World } from './world.ts';

const PATH = '/locks/_migrating/x';
const WAIT_MS = 60_000;
const FAULTS_WITHIN_MS = 600;

/**
 * Several crashes in the middle of one migrating lock's queue, and nothing else. Every client of a
 * node that is up must be served. A run is short, so that many can be made.
 */
export function simulateRebuilds(seed: number, trace?: (line: string) => void): Tallies {
  const random = new Random(-1 - seed);
  const size = random.pick([3, 5, 5, 7]);
  const world = new World({ seed, size, latencyMs: random.pick([1, 5, 20]), trace });
  const { timeline } = world;
  const crowd = new Crowd(world, true);
  const victims = random.some(range(size), size >> 1);
  const holds: Hold[] = [];

  function* takeTurns(node: number): Script {
    for (const _ of range(2)) {
      yield random.duration(1, 300);
      const request = {
        method: 'POST',
        path: PATH,
        body: { ttlMs: 500, waitMs: WAIT_MS },
        waitMs: WAIT_MS,
        node,
      };
      const answer = yield* crowd.send<{ lease: string; fence: number; validMs: number }>(request);
      const { answeredAtMs: fromMs, body, sentAtMs: askedAtMs, status } = answer;
      insist(
        status === 200 || victims.includes(node),
        'A waiter at a live node was not served.',
        answer,
      );
      if (status !== 200) return;
      yield random.duration(20, 400);
      const untilMs = Math.min(askedAtMs + body.validMs, timeline.nowMs);
      holds.push({ ...body, name: PATH, permits: 1, askedAtMs, fromMs, untilMs });
      yield* crowd.send({ method: 'DELETE', path: `${PATH}?lease=${body.lease}`, node });
    }
  }

  try {
    world.injectFaults(world.faults);
    crowd.entryNodes = range(size);
    for (const victim of victims) {
      const atMs = random.integer(20, FAULTS_WITHIN_MS);
      timeline.after(atMs, () => world.object(victim).setHealth('crashed'));
      if (random.chance(0.3))
        timeline.after(atMs + random.duration(10, 8000), () =>
          world.object(victim).setHealth('up'),
        );
    }
    const survivors = range(size).filter((node) => !victims.includes(node));
    let busyCount = 0;
    function* awaited(node: number): Script {
      busyCount++;
      yield* takeTurns(node);
      busyCount--;
    }
    for (const node of victims) crowd.start(takeTurns(node));
    for (const node of [...survivors, random.pick(survivors)]) crowd.start(awaited(node));
    // oxlint-disable-next-line no-unmodified-loop-condition -- The clients change it.
    while (busyCount > 0) timeline.runFor(100);
    checkHolds(holds, { capacity: 1, isTimed: true });
    const charters = world.referee.lane(0).chosen.filter((entry) => entry.includes('\ncharter\t'));
    return { grants: holds.length, 'queues rebuilt': charters.length - 1 };
  } finally {
    world.close();
  }
}
