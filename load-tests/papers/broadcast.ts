// Three papers on broadcast down the VCube's trees. A time unit of theirs is a millisecond here.
import { Broadcast } from '../../objects/broadcast/broadcast.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { Tree } from '../../objects/vcube/tree.ts';
import { Timeline } from '../../tests/simulator/timeline.ts';
import { insist } from '../../tests/simulator/violation.ts';
import { Mesh, queueingLink } from './mesh.ts';
import { slashed, type Family, type Table } from './table.ts';

const COSTS = { sendMs: 0.1, transitMs: (): number => 0.8, receiveMs: 0.1 };
const PACKET_BYTES = 1480;

export interface Setting {
  size: number;
  sources: 'node 0' | 'all';
  itemBytes?: number;
  packetBytes?: number;
  delayMs?: number;
  crashed?: number[];
  suspects?: (node: number, peer: number) => boolean;
}

export interface Outcome {
  /** Calls and replies. */
  messages: number;
  toTrusted: number;
  toSuspects: number;
  replies: number;
  mostCallsOfANode: number;
}

export function broadcast(setting: Setting): Outcome {
  const { crashed = [], delayMs = 0, itemBytes = 50, size, suspects = () => false } = setting;
  const limits = { packetSize: setting.packetBytes ?? TUNING.packetBytes, delayMs };
  const timeline = new Timeline();
  using mesh = new Mesh(size, timeline, queueingLink(timeline, COSTS));
  const callCounts = mesh.nodes.map(() => 0);
  let toSuspects = 0;
  let deliveryCount = 0;
  for (const node of crashed) mesh.crashed.add(node);
  mesh.onCall = (from, to) => {
    callCounts[from] = (callCounts[from] ?? 0) + 1;
    if (suspects(from, to)) toSuspects++;
  };

  const ends = mesh.nodes.map((node) => {
    const tree = new Tree(node.roster, (peer) => suspects(node.roster.self, peer));
    const parts = { clock: node, network: node, tree };
    const end: Broadcast<{ size: number }> = new Broadcast(parts, 'paper', limits, (copies) => {
      deliveryCount += copies.length;
      end.passOn(copies);
    });
    return end;
  });
  const sources = setting.sources === 'all' ? ends : ends.slice(0, 1);
  for (const source of sources) source.spread([{ size: itemBytes }]);
  mesh.runUntilQuiet();

  const expected = sources.length * (size - 1 - crashed.length);
  insist(deliveryCount >= expected, 'A broadcast missed a node.', setting);
  return {
    messages: mesh.callCount + mesh.replyCount,
    toTrusted: mesh.callCount - toSuspects,
    toSuspects,
    replies: mesh.replyCount,
    mostCallsOfANode: Math.max(...callCounts),
  };
}

function oneBroadcast(): Table {
  const cases = [
    ...[4, 8, 128, 1024].map((size) => ({ size, crashed: [], published: 2 * (size - 1) })),
    { size: 4, crashed: [2], published: 5 },
  ];
  return {
    title: 'One broadcast from node 0. Paper / ours',
    columns: ['n', 'Crashed, unnoticed', 'Messages', 'Most children of a node'],
    rows: cases.map(({ crashed, published, size }) => {
      const { messages, mostCallsOfANode } = broadcast({ size, crashed, sources: 'node 0' });
      const children = crashed.length === 0 ? slashed(Math.log2(size), mostCallsOfANode) : '';
      return [size, crashed.join() || 'None', slashed(published, messages), children];
    }),
  };
}

function wrongSuspicions(): Table {
  const cases: [string, Setting['suspects'], number[]][] = [
    ['None', () => false, [7, 0, 7]],
    ['All suspect node 4', (_node, peer) => peer === 4, [6, 1, 6]],
    ['Node 0 suspects all', (node) => node === 0, [0, 7, 0]],
  ];
  return {
    title: 'One broadcast from node 0 of 8, under wrong suspicion. Paper / ours',
    columns: ['Suspicion', 'To trusted nodes', 'To suspects', 'Acknowledgements'],
    rows: cases.map(([name, suspects, published]) => {
      const { replies, toSuspects, toTrusted } = broadcast({
        size: 8,
        sources: 'node 0',
        suspects,
      });
      const ours = [toTrusted, toSuspects, replies];
      return [name, ...ours.map((count, index) => slashed(published[index] ?? '', count))];
    }),
  };
}

/** Bytes in an item, and the longest delay at a hop. */
const BATCHINGS = [
  [50, 2],
  [500, 2],
  [50, 10],
  [500, 10],
] as const;

/** By n: the packets of a node, with no batching and then for each of `BATCHINGS`. */
const PUBLISHED_PACKETS = new Map([
  [8, [14, 10, 10, 10, 10]],
  [16, [30, 17, 19, 17, 19]],
  [32, [62, 25, 32, 25, 32]],
  [64, [126, 35, 56, 35, 55]],
  [128, [254, 47, 93, 47, 94]],
  [256, [510, 65, 165, 62, 166]],
  [512, [1022, 85, 304, 85, 304]],
  [1024, [2046, 121, 571, 122, 557]],
]);

function batching(): Table {
  return {
    title: 'Packets that a node sends when all broadcast at once. Paper / ours',
    columns: [
      'n',
      'Paper, unbatched',
      ...BATCHINGS.map(([bytes, delay]) => `${bytes} B, delay ${delay}`),
      'Our default, 50 B',
    ],
    rows: [...PUBLISHED_PACKETS].map(([size, [unbatched = '', ...published]]) => {
      const packets = (more: Partial<Setting>): number =>
        Math.round(broadcast({ size, sources: 'all', ...more }).messages / size);
      const cells = BATCHINGS.map(([itemBytes, delayMs], index) =>
        slashed(published[index] ?? '', packets({ itemBytes, delayMs, packetBytes: PACKET_BYTES })),
      );
      return [size, unbatched, ...cells, packets({})];
    }),
  };
}

export const BROADCAST: Family = [oneBroadcast, wrongSuspicions, batching];
