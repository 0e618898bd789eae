import { Log } from '../../objects/paxos/log.ts';
import { range } from '../../objects/runtime/roster.ts';
import { storedFormat } from '../../objects/runtime/schema.ts';
import { TUNING, type Tuning } from '../../objects/runtime/tuning.ts';
import { decodeEntry, type Entry } from '../../objects/state/entry.ts';
import { ALL_KEYS } from '../../objects/state/keys.ts';
import { CLOCK_SKEW_MS } from '../../shared/limits.ts';
import { BlobClients } from './blob-clients.ts';
import { ChannelClients } from './channel-clients.ts';
import { Crowd, type Tallies, type Workload } from './crowd.ts';
import { DecisionClients } from './decision-clients.ts';
import { EngineClients } from './engine-clients.ts';
import { GroupClients } from './group-clients.ts';
import { JournalClients } from './journal-clients.ts';
import { KeyClients } from './key-clients.ts';
import { LockClients } from './lock-clients.ts';
import { Nemesis } from './nemesis.ts';
import { Random } from './random.ts';
import { RingClients } from './ring-clients.ts';
import { insist } from './violation.ts';
import { World } from './world.ts';

/** Time for the cluster to notice that the faults have ended. */
const SETTLE_MS = 3000;
const CALM_MS = 4000;
const MAX_WIND_DOWN_MS = 120_000;
const IDLE_MS = 30_000;

export const WORKLOADS = {
  locks: (crowd: Crowd): Workload => new LockClients(crowd),
  migrating: (crowd: Crowd): Workload => new EngineClients(crowd, 'migrating'),
  permission: (crowd: Crowd): Workload => new EngineClients(crowd, 'permission'),
  recoverable: (crowd: Crowd): Workload => new EngineClients(crowd, 'recoverable'),
  channels: (crowd: Crowd): Workload => new ChannelClients(crowd),
  groups: (crowd: Crowd): Workload => new GroupClients(crowd),
  rings: (crowd: Crowd): Workload => new RingClients(crowd),
  keys: (crowd: Crowd): Workload => new KeyClients(crowd),
  decisions: (crowd: Crowd): Workload => new DecisionClients(crowd),
  blobs: (crowd: Crowd): Workload => new BlobClients(crowd),
  journals: (crowd: Crowd): Workload => new JournalClients(crowd),
};
export type WorkloadName = keyof typeof WORKLOADS;

/** One whole run: a phase of faults, a calm one that must make progress, and then idleness. */
export function simulate(
  name: WorkloadName,
  seed: number,
  trace?: (line: string) => void,
): Tallies {
  const random = new Random(-1 - seed);
  const size = random.pick([1, 2, 3, 3, 3, 3, 4, 5, 5, 5, 5, 6, 7, random.integer(8, 17)]);
  const latencyMs = random.pick([0.3, 1, 5, 20]);
  const skewMs = random.pick([0, CLOCK_SKEW_MS]);
  const breaksClocks = size >= 3 && random.chance(0.1);
  const tuning = random.chance(0.2) ? TUNING : smallTuning(random);
  const world = new World({ seed, size, latencyMs, skewMs, tuning, trace });
  const { referee, timeline } = world;
  world.trace({ seed, size, latencyMs, skewMs, breaksClocks, tuning });

  try {
    const crowd = new Crowd(world, !breaksClocks);
    crowd.entryNodes = range(size);
    const workload = WORKLOADS[name](crowd);
    const nemesis = new Nemesis(world, { size, latencyMs, breaksClocks });
    nemesis.start();
    timeline.runFor(random.integer(3000, 15_000));

    // A namespace exists for good once a majority has stored its size.
    const exists = referee.members.size > size / 2;
    const down = exists ? random.some(range(size), random.integer(0, (size - 1) >> 1)) : [];
    nemesis.stop(down);
    crowd.entryNodes = range(size).filter((id) => !down.includes(id));
    const isWellKnown = referee.members.size === size || referee.lane(0).chosen.length > 0;
    if (isWellKnown) crowd.gateways.push(world.newGateway(random.integer(1, 7)));
    timeline.runFor(SETTLE_MS);
    const calmAtMs = timeline.nowMs;
    timeline.after(CALM_MS, () => (crowd.isStopping = true));
    windDown(crowd, () => workload.checkCalm?.());
    if (workload.whileDegraded !== undefined) crowd.start(workload.whileDegraded());
    windDown(crowd);

    nemesis.stop([]);
    workload.onHealed?.();
    windDown(crowd);
    workload.beforeIdleness?.();
    checkIdleness(world);
    checkReplicas(world);
    workload.checkAtEnd(calmAtMs);
    return { ...crowd.tallies, ...Object.fromEntries(referee.eventCounts) };
  } finally {
    world.close();
  }
}

/** Small enough that short runs have full batches, checkpoints and snapshots in many pieces. */
function smallTuning(random: Random): Tuning {
  return {
    ...TUNING,
    batchSize: random.duration(300, 20_000),
    spreadSize: random.duration(1000, 100_000),
    pieceSize: random.duration(4000, 100_000),
    checkpointSize: random.duration(2000, 100_000),
    checkpointSlots: random.duration(2, 50),
    fenceBlockSize: 4,
    keptCheckpoints: random.integer(1, 4),
    historyMessages: random.chance(0.4) ? random.duration(2, 30) : TUNING.historyMessages,
    votes: random.pick(['direct', 'direct', 'tree']),
    watchChanges: random.pick([3, 30, 10_000]),
    packetBytes: random.duration(100, 10_000),
    packetDelayMs: random.pick([0, 0, 20]),
    blobRetentionMs: random.pick([3000, 15_000, 600_000, 600_000]),
    testing: random.pick(['vcube', 'divha']),
  };
}

function windDown(crowd: Crowd, check?: () => void): void {
  const { timeline } = crowd.world;
  const endMs = timeline.nowMs + MAX_WIND_DOWN_MS;
  while (crowd.busyCount > 0) {
    insist(timeline.nowMs < endMs, 'Clients never finished.');
    timeline.runFor(200);
    check?.();
  }
}

function checkIdleness(world: World): void {
  // Nodes that were stalled act on what they were sent, and that may write.
  world.timeline.runFor(SETTLE_MS + IDLE_MS);
  const busy = world.objects.filter(({ isIdle }) => !isIdle).map(({ id }) => id);
  insist(busy.length === 0, 'Nodes are busy in an idle namespace.', busy);
}

/** What each node would start from is exactly the state after some chosen slot. */
function checkReplicas({ objects, referee, tuning }: World): void {
  for (const { disk, id } of objects.filter((object) => storedFormat(object.disk) > 0)) {
    for (const { lane } of disk.all<{ lane: number }>('SELECT lane FROM lanes')) {
      const log = new Log({ sql: disk, report: () => {} }, lane, tuning);
      const expected = stateAfter(referee.lane(lane).chosen.slice(0, log.applied));
      const rows = [...log.scan(ALL_KEYS)];
      const wrong = rows.find(([key, value]) => expected.get(key) !== value);
      const isSame = wrong === undefined && rows.length === expected.size;
      insist(isSame, "A node's stored state differs from the log's.", { id, lane, wrong });
    }
  }
}

function stateAfter(entries: Entry[]): Map<string, string> {
  const state = new Map<string, string>();
  for (const [key, value] of entries.flatMap(decodeEntry)) {
    if (value === undefined) state.delete(key);
    else state.set(key, value);
  }
  return state;
}
