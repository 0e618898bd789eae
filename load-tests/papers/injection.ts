// Acker, Weber and Cechin's check of a fault injector, and Santos, Claro and Luz's of a failover.
import { range } from '../../objects/runtime/roster.ts';
import { Network } from '../../tests/simulator/network.ts';
import { Random } from '../../tests/simulator/random.ts';
import { Timeline } from '../../tests/simulator/timeline.ts';
import { Namespace } from './namespace.ts';
import type { Family, Table } from './table.ts';

const JOURNAL = '/journals/a';
const ITEM_COUNT = 3000;

export function countArrivals(messageCount: number, loss: number): number {
  const timeline = new Timeline();
  const network = new Network(timeline, new Random(1), 1);
  network.weather.loss = loss;
  let arrivals = 0;
  for (const message of range(messageCount)) {
    network.call(
      [0, 1],
      message,
      () => arrivals++,
      () => {},
    );
  }
  while (timeline.step());
  return arrivals;
}

/** Appends numbered items, and crashes each node in turn. Returns the fewest read back in place. */
export function countKeptItems(size: number, itemCount: number): number {
  using namespace = new Namespace(size);
  const { epoch } = namespace.perform<{ epoch: number }>({ method: 'POST', path: JOURNAL });
  for (const item of range(itemCount)) {
    namespace.perform({ method: 'PATCH', path: JOURNAL, body: { epoch, records: [item] } });
  }
  const keptCounts = range(size).map((node) => {
    namespace.setFaults({ crashed: [node] });
    return readAll(namespace).filter((item, index) => item === index).length;
  });
  return Math.min(...keptCounts);
}

function readAll(namespace: Namespace): number[] {
  const items: number[] = [];
  for (;;) {
    const { records } = namespace.perform<{ records: { data: number }[] }>({
      method: 'GET',
      path: `${JOURNAL}?after=${items.length}&limit=1000`,
    });
    if (records.length === 0) return items;
    items.push(...records.map(({ data }) => data));
  }
}

function checks(): Table {
  return {
    title: 'Two checks from the workshop',
    columns: ['Check', 'Paper', 'Ours'],
    rows: [
      ['Of 10,000 messages, those that arrive at 10% loss', 8963, countArrivals(10_000, 0.1)],
      [
        'Of 3,000 items, those in place as each of 5 nodes fails in turn',
        ITEM_COUNT,
        countKeptItems(5, ITEM_COUNT),
      ],
    ],
  };
}

export const INJECTION: Family = [checks];
