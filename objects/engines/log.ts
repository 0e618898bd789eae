// The engines' share of the coordination lane: node leases, tokens' charters, and blocks of fences.
import { success, type Answer } from '../../shared/answer.ts';
import type { Berth, NodeOperation, Undoing } from '../../shared/engines.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Outcome, Sweep } from '../lane/machine.ts';
import { extended, lapsesAtMs } from '../locks/lease-time.ts';
import type { Ledger } from '../locks/ledger.ts';
import type { Deadline } from '../locks/records.ts';
import type { Reader } from '../state/overlay.ts';
import { Table } from '../state/table.ts';

/** The nodes that take part, as the log had them at one time. */
export interface Lineup {
  version: number;
  /** It rises whenever an incarnation ends. */
  epoch: number;
  /** By node, and 0 or absent without a lease. Each is the version at which it began. */
  incarnations: number[];
}

export const NO_LINEUP: Lineup = { version: 0, epoch: 0, incarnations: [] };

/** The fences above `after`, up to `last`. */
export interface Block {
  after: number;
  last: number;
}

/** How a migrating lock starts an epoch. The first of the queue has the token, or else `root`. */
export interface Charter {
  epoch: number;
  root: number;
  queue: Berth[];
  block: Block;
}

export interface NodeAnswer {
  lineup: Lineup;
  charter?: Charter;
  block?: Block;
  undoings?: Undoing[];
}

interface Registry {
  lineup: Lineup;
  deadlines: (Deadline | null)[];
  /** Since charters were last given up for want of room. */
  charterCount: number;
  /** For nodes that were out of reach. Those have to renew before they grant. */
  undoings?: Undoing[];
  /** Until then, a name with no charter has never had a token. */
  hasForgotten?: true;
}

const registry = new Table<[], Registry>('nodes');
const charters = new Table<[name: string], Charter>('charter');
const sharedBlock = new Table<[], Block>('block');

export const forgetCharters: Sweep = {
  range: charters.under(),
  reclaim(record, { state }) {
    const { hasForgotten = false, lineup } = registryIn(state);
    return hasForgotten && (record as Charter).epoch < lineup.epoch;
  },
};

export function executeForNode(ledger: Ledger, operation: NodeOperation): Outcome {
  switch (operation.type) {
    case 'node.renew':
      return { answer: renew(ledger, operation) };
    case 'node.mint':
      // A charter can be too large for a receipt, and asking again does no harm.
      return { answer: mint(ledger, operation), memo: 0 };
    case 'node.reserve': {
      const { shared } = operation;
      const block = shared ? share(ledger, shared.above) : reserve(ledger);
      return { answer: answerWith({ lineup: registryIn(ledger.state).lineup, block }) };
    }
  }
}

/** A lease that has lapsed unnoticed goes on, since nobody has acted on its end. */
function renew({ state, step }: Ledger, operation: NodeOperation & { type: 'node.renew' }): Answer {
  const { endsEpoch, node, ttlMs, undoing } = operation;
  const record = registryIn(state);
  const before = JSON.stringify(record);
  const { deadlines, lineup } = record;
  while (deadlines.length < step.clusterSize) {
    deadlines.push(null);
    lineup.incarnations.push(0);
  }

  const lapsed = deadlines.flatMap((deadline, other) =>
    other !== node && deadline !== null && step.nowMs >= lapsesAtMs(deadline, step) ? [other] : [],
  );
  for (const other of lapsed) [deadlines[other], lineup.incarnations[other]] = [null, 0];
  if (lapsed.length > 0 || endsEpoch === lineup.epoch) beginEpoch(lineup);
  if (ttlMs !== undefined) {
    lineup.incarnations[node] ||= ++lineup.version;
    deadlines[node] = extended(deadlines[node] ?? undefined, ttlMs, step);
  }
  const undoings = [...(record.undoings ?? []), ...(undoing ? [undoing] : [])]
    .filter(({ untilMs }) => untilMs > step.nowMs)
    .slice(-LIMITS.engineUndoings);
  record.undoings = undoings.length > 0 ? undoings : undefined;
  const isInUse = lineup.version > 0 || undoing !== undefined;
  if (isInUse && JSON.stringify(record) !== before) registry.put(state, [], record);
  return answerWith({ lineup, undoings: ttlMs === undefined ? undefined : record.undoings });
}

/** One charter a name and epoch. Without one in the answer, the caller has to survey all nodes first. */
function mint(ledger: Ledger, operation: NodeOperation & { type: 'node.mint' }): Answer {
  const { state } = ledger;
  const { epoch, name, node, queue } = operation;
  const record = registryIn(state);
  const { lineup } = record;
  const earlier = charters.get(state, [name]);
  if (epoch !== lineup.epoch || !lineup.incarnations[node]) return answerWith({ lineup });
  if (earlier?.epoch === epoch) return answerWith({ lineup, charter: earlier });
  if (queue === undefined && (earlier !== undefined || record.hasForgotten))
    return answerWith({ lineup });

  if (earlier === undefined && ++record.charterCount > LIMITS.migratingNames) {
    beginEpoch(lineup);
    registry.put(state, [], { ...record, charterCount: 0, hasForgotten: true });
    return answerWith({ lineup });
  }
  const charter = { epoch, root: node, queue: queue ?? [], block: reserve(ledger) };
  charters.put(state, [name], charter);
  registry.put(state, [], record);
  return answerWith({ lineup, charter });
}

/** Every node can take a fence of its own from it. */
function share(ledger: Ledger, above: number): Block {
  const known = sharedBlock.get(ledger.state, []);
  if (known !== undefined && known.last >= above + ledger.step.clusterSize) return known;
  const block = reserve(ledger);
  sharedBlock.put(ledger.state, [], block);
  return block;
}

function reserve({ step, totals }: Ledger): Block {
  const after = totals.fence;
  totals.fence += Math.max(step.tuning.fenceBlockSize, step.clusterSize);
  return { after, last: totals.fence };
}

function beginEpoch(lineup: Lineup): void {
  lineup.epoch++;
  lineup.version++;
}

function registryIn(state: Reader): Registry {
  return (
    registry.get(state, []) ?? {
      lineup: { ...NO_LINEUP, incarnations: [] },
      deadlines: [],
      charterCount: 0,
    }
  );
}

function answerWith(answer: NodeAnswer): Answer {
  return success(answer);
}
