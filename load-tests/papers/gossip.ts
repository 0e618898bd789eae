// de Sousa, "Um serviço distribuído de detecção de falhas baseado em disseminação epidêmica".
import { Gossip } from '../../objects/groups/gossip.ts';
import { Network } from '../../tests/simulator/network.ts';
import { Random } from '../../tests/simulator/random.ts';
import { Timeline } from '../../tests/simulator/timeline.ts';
import { Mesh } from './mesh.ts';
import type { Family, Table } from './table.ts';

const SUSPECT_MS = 5000;
const REMOVE_MS = 20_000;
const BROADCAST_MS = 10_000;
const QUERY_INTERVAL_MS = 1000;

export interface Setting {
  size: number;
  loss: number;
  intervalMs: number;
  fanout: number;
  queryCount: number;
  /** As in the paper's service, some peer tells all the others about every 10 s. Tessera's do not. */
  hasBroadcasts?: boolean;
  seed?: number;
}

/** Nobody crashes, so every suspicion is a mistake. They are counted by observer and target. */
export function mistakeRate(setting: Setting): number {
  const { fanout, hasBroadcasts, intervalMs, loss, queryCount, seed = 1, size } = setting;
  const timeline = new Timeline();
  const random = new Random(seed);
  const network = new Network(timeline, random, 1);
  network.weather.loss = loss;
  using mesh = new Mesh(size, timeline, (from, to, arrive) =>
    network.call([from, to], null, arrive, () => {}),
  );

  const peers = mesh.nodes.map((node) => {
    const gossip = new Gossip({
      network: node,
      roster: node.roster,
      now: () => timeline.nowMs,
      pick: (count) => random.integer(0, count - 1),
      isWanted: () => true,
    });
    const beat = (counter: number): void => {
      gossip.merge([[node.roster.self, counter]]);
      gossip.spread({ fanout, freshMs: REMOVE_MS });
      timeline.after(intervalMs, () => beat(counter + 1));
    };
    timeline.after(random.between(0, intervalMs), () => beat(0));
    return { gossip, targets: node.roster.peers };
  });

  const broadcast = (): void => {
    random.pick(peers).gossip.spread({ fanout: size - 1, freshMs: REMOVE_MS });
    timeline.after(BROADCAST_MS * random.between(0.5, 1.5), broadcast);
  };
  if (hasBroadcasts) broadcast();

  // The tables fill.
  timeline.runFor(REMOVE_MS);
  let mistakeCount = 0;
  for (let query = 0; query < queryCount; query++) {
    timeline.runFor(QUERY_INTERVAL_MS);
    for (const { gossip, targets } of peers) {
      const isSuspected = (target: number): boolean =>
        timeline.nowMs - (gossip.get(target)?.heardAtMs ?? 0) >= SUSPECT_MS;
      mistakeCount += targets.filter(isSuspected).length;
    }
  }
  return mistakeCount / (queryCount * size * (size - 1));
}

function tenPeers(): Table {
  const cases = [
    { intervalMs: 800, published: '0.02700' },
    { intervalMs: 400, published: '0.00015' },
    { intervalMs: 200, published: 'None seen' },
  ];
  return {
    title: 'The chance of a wrong suspicion: 10 peers, 30% loss, fanout 1',
    columns: ['Interval, ms', 'Paper', "Ours, with the paper's broadcasts", 'Without them'],
    rows: cases.map(({ intervalMs, published }) => {
      const setting = { size: 10, loss: 0.3, intervalMs, fanout: 1, queryCount: 5000 };
      const rates = [true, false].map((hasBroadcasts) =>
        mistakeRate({ ...setting, hasBroadcasts }),
      );
      return [
        intervalMs,
        published,
        ...rates.map((rate) => (rate ? rate.toFixed(5) : 'None seen')),
      ];
    }),
  };
}

function oftenOrWidely(): Table {
  const setting = { size: 200, loss: 0.5, queryCount: 40, hasBroadcasts: true };
  return {
    title: 'The same: 200 peers, 50% loss, broadcasts, and equal bandwidth spent in two ways',
    columns: ['Messages in 2 s', 'One at a time', 'All at once', 'Ratio'],
    rows: [5, 8].map((count) => {
      const often = mistakeRate({ ...setting, intervalMs: 2000 / count, fanout: 1 });
      const widely = mistakeRate({ ...setting, intervalMs: 2000, fanout: count });
      return [count, often.toFixed(5), widely.toFixed(5), widely / often];
    }),
  };
}

export const GOSSIP: Family = [tenPeers, oftenOrWidely];
