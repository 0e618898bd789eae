// Koppe, "HyperDHT - DHT de Um Salto Baseada em Hipercubo Virtual Distribuído", and its DiVHA.
import { range } from '../../objects/runtime/roster.ts';
import { assignTests } from '../../objects/vcube/divha.ts';
import { dimension, testedBy } from '../../objects/vcube/topology.ts';
import { Random } from '../../tests/simulator/random.ts';
import { mean, slashed, type Family, type Table } from './table.ts';
import { detectCrash } from './vcube.ts';

/** The tests of one round, once all agree on who is down. */
export function countTests(size: number, down: number[]): { divha: number; vcube: number } {
  const suspects = new Set(down);
  const isSuspected = (node: number): boolean => suspects.has(node);
  const live = range(size).filter((node) => !isSuspected(node));
  return {
    divha: assignTests(size, isSuspected).flat().length,
    vcube: live.flatMap((node) => testedBy(node, size, isSuspected)).length,
  };
}

function tests(): Table {
  const random = new Random(1);
  return {
    title: 'Tests in a round, by the nodes that are down. DiVHA / VCube',
    columns: ['n', 'Bound, n d', 'None', 'One', 'A quarter', 'Half', 'Three quarters'],
    rows: [8, 16, 32, 64, 128, 256].map((size) => {
      const cells = [0, 1, size / 4, size / 2, (3 * size) / 4].map((downCount) => {
        const sampleCount = downCount <= 1 ? 1 : 1024 / size;
        const samples = range(sampleCount).map(() =>
          countTests(size, random.some(range(size), downCount)),
        );
        const means = [samples.map(({ divha }) => divha), samples.map(({ vcube }) => vcube)];
        return slashed(...means.map((counts) => Math.round(mean(counts))));
      });
      return [size, size * dimension(size), ...cells];
    }),
  };
}

function dissemination(): Table {
  return {
    title: 'Rounds until the nodes know of one crash, under DiVHA. Paper / ours',
    columns: ['n', 'Mean', 'Last'],
    rows: [8, 16, 32, 64].map((size) => {
      const { delays } = detectCrash(size, 'in step', 'divha');
      const d = dimension(size);
      return [size, slashed(d / 2, mean(delays)), slashed(d, Math.max(...delays))];
    }),
  };
}

export const HYPERDHT: Family = [tests, dissemination];
