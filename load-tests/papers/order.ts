// de Araujo et al., "A communication-efficient causal broadcast protocol", and Ruchel et al., "Abaixo
// o líder: um algoritmo hierárquico sem-líder para difusão atômica".
import { covers, includes, past } from '../../objects/broadcast/positions.ts';
import { Repair } from '../../objects/broadcast/repair.ts';
import { SourceLog, type LogEntry, type LogStore } from '../../objects/broadcast/source-log.ts';
import type { Network } from '../../objects/runtime/network.ts';
import { range } from '../../objects/runtime/roster.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { Tree } from '../../objects/vcube/tree.ts';
import type { Positions } from '../../shared/channels.ts';
import { Random } from '../../tests/simulator/random.ts';
import { Timeline } from '../../tests/simulator/timeline.ts';
import { insist } from '../../tests/simulator/violation.ts';
import { Mesh, queueingLink, type LightNode } from './mesh.ts';
import { Namespace } from './namespace.ts';
import { mean, percent, type Family, type Table } from './table.ts';

/** The causal paper's time unit. It makes a link take 10 ms. */
const UNIT_MS = 0.1;
const BODY_BYTES = 50;
const CLOCK_ENTRY_BYTES = 4;
const PACKET_BYTES = 1480;

/** Stands in for the disk, and checks the order of delivery. */
class MemoryStore implements LogStore<LogEntry, LogEntry[]> {
  readonly entries: LogEntry[] = [];
  #heads: Positions = [];

  heads(): Positions {
    return this.#heads;
  }

  append(entry: LogEntry): void {
    insist(covers(this.#heads, entry.needs ?? []), 'A message came before its cause.');
    this.entries.push(entry);
    this.#heads = past(this.#heads, entry);
  }

  pieceAfter(heads: Positions): LogEntry[] {
    return this.entries.filter((entry) => !includes(heads, entry));
  }

  takePiece(piece: LogEntry[]): void {
    for (const entry of piece) if (!includes(this.#heads, entry)) this.append(entry);
  }

  commit(): void {}
}

interface Packets {
  /** The share of the n (n - 1) packets that aggregation saved. */
  saving: number;
  fetches: number;
}

type Aggregation = 'withholding' | 'outboxes' | 'both';

/** Like the paper's links, it has no packet wait for the reply to the one before. */
function withoutWaiting(node: LightNode): Network {
  return {
    serve: (method, handler) => node.serve(method, handler),
    call: (peer, method, request, outcomes) => {
      if (method.name !== 'paper.tree') return node.call(peer, method, request, outcomes);
      node.call(peer, method, request);
      node.soon(() => outcomes?.onReply?.(null as never));
    },
  };
}

/** Every node broadcasts once. A message with no clock is never withheld. */
export function broadcastCausally(size: number, seed: number, aggregation: Aggregation): Packets {
  const timeline = new Timeline();
  const random = new Random(seed);
  const exponential = (): number => -Math.log(1 - random.between(0, 1));
  const normal = (): number =>
    Math.sqrt(2 * exponential()) * Math.cos(random.between(0, 2 * Math.PI));
  const transitMs = (): number => Math.max(0, 100 + 25 * normal()) * UNIT_MS;
  const link = queueingLink(timeline, { sendMs: 2 * UNIT_MS, transitMs, receiveMs: 0 });
  using mesh = new Mesh(size, timeline, link);
  let packets = 0;
  let fetches = 0;
  mesh.onCall = (_from, _to, method) => {
    if (method === 'paper.tree') packets++;
    if (method === 'paper.fetch') fetches++;
  };

  const stores = mesh.nodes.map((node) => {
    const { deadlines, roster } = node;
    const repair = new Repair({ host: node, network: node, roster, deadlines });
    const tree = new Tree(roster, () => false);
    const tuning = { ...TUNING, pieceSize: PACKET_BYTES };
    const store = new MemoryStore();
    const network = aggregation === 'withholding' ? withoutWaiting(node) : node;
    const parts = { clock: node, network, roster, repair, tree, tuning };
    const log = new SourceLog(parts, 'paper', store);
    timeline.after(1000 * exponential() * UNIT_MS, () => {
      const needs = aggregation === 'outboxes' ? undefined : store.heads();
      const bytes = BODY_BYTES + CLOCK_ENTRY_BYTES * (store.entries.length + 1);
      log.originate({ ...log.nextPlace(), size: bytes, needs });
      log.settle();
    });
    return store;
  });

  while (stores.some(({ entries }) => entries.length < size)) timeline.runFor(100);
  // A fetch can complete a node while copies are still on their way down the trees.
  timeline.runFor(500);
  return { saving: 1 - packets / (size * (size - 1)), fetches };
}

const PUBLISHED_SAVINGS = new Map([
  [16, 0.0333],
  [32, 0.0736],
  [64, 0.1287],
  [128, 0.1536],
  [256, 0.2454],
]);

function causal(): Table {
  return {
    title: 'Packets saved, of n (n - 1), when every node broadcasts once',
    columns: [
      'n',
      'Runs',
      'Paper',
      'Withholding alone',
      'Outboxes alone',
      'Both, as shipped',
      'Fetches a node',
    ],
    rows: [...PUBLISHED_SAVINGS].map(([size, published]) => {
      const seeds = range(Math.min(30, Math.ceil(2 ** 15 / size ** 2)));
      const runsWith = (aggregation: Aggregation): Packets[] =>
        seeds.map((seed) => broadcastCausally(size, seed, aggregation));
      const shipped = runsWith('both');
      const savings = [runsWith('withholding'), runsWith('outboxes'), shipped].map((runs) =>
        percent(mean(runs.map(({ saving }) => saving))),
      );
      return [
        size,
        seeds.length,
        percent(published),
        ...savings,
        mean(shipped.map(({ fetches }) => fetches)) / size,
      ];
    }),
  };
}

/** Calls and replies, for one message, all its stamps and the assurances that a majority has them. */
export function countLeaderless(size: number): number {
  using namespace = new Namespace(size);
  const publish = { method: 'POST', path: '/channels/_leaderless/a', body: { data: 1 }, node: 0 };
  const traffic = namespace.watch(() => namespace.perform(publish));
  return 2 * (traffic.count('leaderless.tree') + traffic.count('epochs.assure'));
}

function leaderless(): Table {
  return {
    title: 'Messages for one leaderless broadcast',
    columns: ['n', 'All to all, 2n (n - 1)', 'Ours', 'Saved'],
    rows: [8, 16, 32, 64, 128].map((size) => {
      const allToAll = 2 * size * (size - 1);
      const ours = countLeaderless(size);
      return [size, allToAll, ours, percent(1 - ours / allToAll)];
    }),
  };
}

export const ORDER: Family = [causal, leaderless];
