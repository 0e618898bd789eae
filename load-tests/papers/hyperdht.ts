// Koppe, "HyperDHT - DHT de Um Salto Baseada em Hipercubo Virtual Distribuído", and its DiVHA.
import { range } from '../../objects/runtime/roster.ts';
import { assignTests } from '../../objects/vcube/divha.ts';
import { dimension, testedBy } from '../../objects/vcube/topology.ts';
import { Random } from '../../tests/simulator/random.ts';
import { Namespace } from './namespace.ts';
import { mean, percent, slashed, type Family, type Table } from './table.ts';
import { detectCrash } from './vcube.ts';

const GET_INTERVAL_MS = 100;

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

/** The share of gets that take one call, with some nodes crashed just before the first. */
export function oneHopShare(size: number, crashed: number[], getCount: number): number {
  using namespace = new Namespace(size);
  const hashes = range(getCount).map((index) => {
    const put = { method: 'POST', path: '/blobs', body: { base64: btoa(`blob ${index}`) } };
    return namespace.perform<{ hash: string }>(put).hash;
  });
  namespace.world.timeline.runFor(GET_INTERVAL_MS);
  namespace.setFaults({ crashed });
  const direct = hashes.filter((hash) => {
    const get = (): void => namespace.perform({ method: 'GET', path: `/blobs/${hash}` });
    const traffic = namespace.watch(get, GET_INTERVAL_MS);
    return traffic.count('gateway') + traffic.count('blob.find') === 1;
  });
  return direct.length / getCount;
}

function lookups(): Table {
  return {
    title: 'Gets that take one hop, of 500 in 50 s',
    columns: ['n', 'All up', 'One crashed'],
    rows: [8, 64].map((size) => [
      size,
      ...[[], [1]].map((crashed) => percent(oneHopShare(size, crashed, 500))),
    ]),
  };
}

export const HYPERDHT: Family = [tests, dissemination, lookups];
