import { Log } from '../../objects/paxos/log.ts';
import { range } from '../../objects/runtime/roster.ts';
import { storedFormat } from '../../objects/runtime/schema.ts';
import { TUNING, type Tuning } from '../../objects/runtime/tuning.ts';
import { decodeEntry } from '../../objects/state/entry.ts';
import { ALL_KEYS } from '../../objects/state/keys.ts';
import { CLOCK_SKEW_MS } from '../../shared/limits.ts';
import { History } from './history.ts';
import { Nemesis } from './nemesis.ts';
import { Random } from './random.ts';
import { insist } from './violation.ts';
import { MAX_TTL_MS, Workload } from './workload.ts';
import { World } from './world.ts';

/** Time for the cluster to notice that the faults have ended. */
const SETTLE_MS = 3000;
const CALM_MS = 4000;
const MAX_WIND_DOWN_MS = 120_000;
const IDLE_MS = 30_000;

/** A lease that somebody waits for ends within this of its time, skewed clocks allowed for. */
const MAX_LATENESS_MS = 500 + CLOCK_SKEW_MS;

/** How often things happened, to show that runs reach what they are meant to. */
export type Tallies = Record<string, number>;

/** One whole run: a phase of faults, a calm one that must make progress, and then idleness. */
export function simulate(seed: number, trace?: (line: string) => void): Tallies {
  const random = new Random(-1 - seed);
  const size = random.pick([1, 2, 3, 3, 3, 3, 4, 5, 5, 5, 5, 6, 7, random.integer(8, 17)]);
  const latencyMs = random.pick([0.3, 1, 5, 20]);
  const skewMs = random.pick([0, CLOCK_SKEW_MS]);
  const breaksClocks = size >= 3 && random.chance(0.1);
  const tuning = random.chance(0.2) ? TUNING : smallTuning(random);
  const world = new World({ seed, size, latencyMs, skewMs, tuning, trace });
  world.trace({ seed, size, latencyMs, skewMs, breaksClocks, tuning });

  try {
    const history = new History(world.referee.audit);
    const workload = new Workload(world, history, [world.newGateway(), world.newGateway()]);
    const nemesis = new Nemesis(world, { size, latencyMs, breaksClocks });
    const maxPauseMs = random.pick([20, 300, 2000]);
    workload.entryNodes = range(size);
    for (let count = random.integer(2, 8); count > 0; count--) workload.startClient(maxPauseMs);
    for (const node of range(Math.min(size, random.pick([0, 5])))) workload.startReader(node);
    nemesis.start();
    world.timeline.runFor(random.integer(3000, 15_000));

    // A namespace exists for good once anything has been chosen in it.
    const exists = world.referee.chosen.length > 0;
    const down = exists ? random.some(range(size), random.integer(0, (size - 1) >> 1)) : [];
    nemesis.stop(down);
    workload.entryNodes = range(size).filter((id) => !down.includes(id));
    if (exists) workload.gateways.push(world.newGateway(random.integer(1, 7)));
    runCalmPhase(world, history, workload, !breaksClocks);

    nemesis.stop([]);
    runIdlePhase(world);
    checkReplicas(world);
    history.checkEffects();
    if (!breaksClocks) history.checkValidity();
    return talliesOf(world, history);
  } finally {
    world.close();
  }
}

/** Small enough that short runs have full batches, checkpoints and snapshots in many pieces. */
function smallTuning(random: Random): Tuning {
  return {
    batchSize: random.duration(300, 20_000),
    spreadSize: random.duration(1000, 100_000),
    pieceSize: random.duration(4000, 100_000),
    checkpointSize: random.duration(2000, 100_000),
    checkpointSlots: random.duration(2, 50),
    keptCheckpoints: random.integer(1, 4),
  };
}

function runCalmPhase(world: World, history: History, workload: Workload, isTimed: boolean): void {
  const { referee, timeline } = world;
  timeline.runFor(SETTLE_MS);
  const calmAtMs = timeline.nowMs;
  while (workload.busyCount > 0) {
    timeline.runFor(200);
    workload.isStopping = timeline.nowMs - calmAtMs > CALM_MS;
    insist(timeline.nowMs - calmAtMs < MAX_WIND_DOWN_MS, 'Clients never finished.');
    if (isTimed && referee.audit.claims.some(({ fence }) => fence === undefined)) {
      const dueMs = timeline.read(-MAX_LATENESS_MS);
      const late = referee.audit.leases.find(({ deadline }) => (deadline?.atMs ?? dueMs) < dueMs);
      insist(late === undefined, 'A lease outlived its time while somebody waited.', late);
    }
  }
  for (const exchange of history.exchanges) {
    // A short repeat of a long wait is told that the outcome is still open.
    const isServed = exchange.status < 500 || exchange.answeredAtMs - exchange.sentAtMs < 4000;
    insist(exchange.sentAtMs < calmAtMs || isServed, 'A majority did not serve.', exchange);
  }
}

function runIdlePhase(world: World): void {
  const { referee, timeline } = world;
  const hasWaiters = (): boolean => referee.audit.claims.some(({ fence }) => fence === undefined);
  for (let tries = 10; hasWaiters(); tries--) {
    insist(tries > 0, 'Waiters were left in the queue.', referee.audit.claims);
    timeline.runFor(MAX_TTL_MS);
  }
  // Nodes that were stalled act on what they were sent, and that may write.
  timeline.runFor(SETTLE_MS + IDLE_MS);
  const busy = world.objects.filter(({ isIdle }) => !isIdle).map(({ id }) => id);
  insist(busy.length === 0, 'Nodes are busy in an idle namespace.', busy);
}

/** What each node would start from is exactly the state after some chosen slot. */
function checkReplicas({ objects, referee, tuning }: World): void {
  for (const { disk, id } of objects.filter((object) => storedFormat(object.disk) > 0)) {
    const log = new Log({ sql: disk, report: () => {} }, 0, tuning);
    const expected = new Map<string, string>();
    for (const [key, value] of referee.chosen.slice(0, log.applied).flatMap(decodeEntry)) {
      if (value === undefined) expected.delete(key);
      else expected.set(key, value);
    }
    const rows = [...log.scan(ALL_KEYS)];
    const wrong = rows.find(([key, value]) => expected.get(key) !== value);
    const isSame = wrong === undefined && rows.length === expected.size;
    insist(isSame, "A node's stored state differs from the log's.", { id, wrong });
  }
}

function talliesOf({ referee }: World, { exchanges }: History): Tallies {
  const tallies: Tallies = {
    slots: referee.chosen.length,
    ...Object.fromEntries(referee.eventCounts),
  };
  for (const { body, status } of exchanges) {
    const name = `answered ${body.code ?? status}`;
    tallies[name] = (tallies[name] ?? 0) + 1;
  }
  return tallies;
}
