// The testing rounds of Rodrigues, Duarte Jr. and Arantes, "A distributed k-mutual exclusion
// algorithm based on autonomic spanning trees".
import { Tester } from '../../objects/vcube/tester.ts';
import { dimension } from '../../objects/vcube/topology.ts';
import { View } from '../../objects/vcube/view.ts';
import type { Settings } from '../../shared/settings.ts';
import { Random } from '../../tests/simulator/random.ts';
import { Timeline } from '../../tests/simulator/timeline.ts';
import { insist } from '../../tests/simulator/violation.ts';
import { Mesh } from './mesh.ts';
import { mean, slashed, type Family, type Table } from './table.ts';

const ROUND_MS = 1000;

interface Detection {
  testsPerRound: number;
  /** From the crash until each live node suspects, in rounds. */
  delays: number[];
}

/** Node 0 crashes just after a round. Nodes run their rounds together, or each at its own phase. */
export function detectCrash(
  size: number,
  phases: 'in step' | 'random',
  testing: Settings['testing'] = 'vcube',
): Detection {
  const timeline = new Timeline();
  const random = new Random(size);
  using mesh = new Mesh(size, timeline, (_from, _to, arrive) => timeline.after(1, arrive));
  const crashAtMs = ROUND_MS;
  const delays: number[] = [];

  for (const node of mesh.nodes) {
    const report = (): void => void delays.push((timeline.nowMs - crashAtMs) / ROUND_MS);
    const view = new View({ sql: node.sql, report }, node.roster);
    const tester = new Tester(node, node.roster, view, testing);
    const runRound = (): void => {
      if (mesh.crashed.has(node.roster.self)) return;
      tester.runRound();
      timeline.after(ROUND_MS, runRound);
    };
    timeline.after(ROUND_MS * (phases === 'random' ? random.between(0, 1) : 0.99), runRound);
  }

  timeline.runFor(crashAtMs);
  const testsPerRound = mesh.callCount;
  mesh.crashed.add(0);
  const limitMs = crashAtMs + dimension(size) ** 2 * ROUND_MS;
  while (delays.length < size - 1) insist(timeline.step(limitMs), 'A crash went unnoticed.', size);
  return { testsPerRound, delays };
}

function detection(): Table {
  return {
    title: 'Tests in a round, and rounds until the nodes know of one crash',
    columns: [
      'n',
      'd',
      'Tests: n d / ours',
      'In step: mean / last',
      'At random phases: mean / last',
    ],
    rows: [8, 16, 32, 64, 128, 256].map((size) => {
      const inStep = detectCrash(size, 'in step');
      const runs = [inStep, detectCrash(size, 'random')];
      return [
        size,
        dimension(size),
        slashed(size * dimension(size), inStep.testsPerRound),
        ...runs.map(({ delays }) => slashed(mean(delays), Math.max(...delays))),
      ];
    }),
  };
}

export const VCUBE: Family = [detection];
