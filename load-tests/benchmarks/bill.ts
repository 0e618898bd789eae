import { setTimeout } from 'node:timers/promises';
import { Tessera } from '../../client/index.ts';
import { range } from '../../objects/runtime/roster.ts';
import { HttpClient } from '../http.ts';
import type { Rig } from '../rig.ts';
import { readCounter } from '../workloads.ts';

const MONTH_S = 30 * 86_400;
const WINDOW_S = 30;

/** Rounds stop 25 s after the last write, and counters last until a node sleeps 10 s later. */
const TAIL_MS = 27_000;

/** The paid plan, in dollars: what is included, and the price of a million more. */
const BASE_PRICE = 5;
const METERS = {
  'gateway requests': { included: 10e6, price: 0.3 },
  'object requests': { included: 1e6, price: 0.15 },
  'rows written': { included: 50e6, price: 1 },
  'GB-s awake': { included: 400_000, price: 12.5 },
};

type Usage = Record<keyof typeof METERS, number>;

interface Workload {
  /** How many times a month the measured stretch happens. */
  count: number;
  run(client: Tessera, restart: () => Promise<void>): Promise<void>;
}

const WORKLOADS: Record<string, Workload> = {
  'a lock held for 20 s, once an hour': {
    count: MONTH_S / 3600,
    async run(client) {
      await client.withLock('deploy', {}, () => setTimeout(20_000));
      await setTimeout(TAIL_MS);
    },
  },
  'a leader with a 30 s lease, all month': {
    count: MONTH_S / WINDOW_S,
    async run(client, restart) {
      const leadership = await client.election('primary').campaign('me');
      await setTimeout(3000);
      await restart();
      await setTimeout(1000 * WINDOW_S);
      void setTimeout(1000).then(leadership.resign);
    },
  },
  'five locks taken and released a second, all month': {
    count: MONTH_S / WINDOW_S,
    async run(client, restart) {
      await client.withLock('warm', {}, () => setTimeout(3000));
      await restart();
      const cycle = (index: number): Promise<void> => client.withLock(`job/${index}`, {}, () => {});
      await Promise.all(
        range(5 * WINDOW_S).map((index) => setTimeout(200 * index, index).then(cycle)),
      );
    },
  },
};

async function measure(url: string, namespace: string, workload: Workload): Promise<Usage> {
  await using http = new HttpClient(url, 1);
  let requestCount = 0;
  const read = async (): Promise<Usage> => {
    const names = ['visits', 'peer_calls', 'alarms', 'rows_written', 'awake_ms'];
    const counters: number[] = [];
    for (const name of names) counters.push(await readCounter(http, `/api/v1/${namespace}`, name));
    const [visits = 0, calls = 0, alarms = 0, rows = 0, awakeMs = 0] = counters;
    return {
      'gateway requests': requestCount,
      'object requests': visits + calls + alarms,
      'rows written': rows,
      'GB-s awake': (0.128 * awakeMs) / 1000,
    };
  };
  const counting = {
    fetch(target: string, init: RequestInit): Promise<Response> {
      requestCount++;
      return fetch(target, init);
    },
  };

  let before = await read();
  await workload.run(
    new Tessera({ url, namespace, binding: counting }),
    async () => void (before = await read()),
  );
  const after = Object.entries(await read()) as [keyof Usage, number][];
  return Object.fromEntries(
    after.map(([meter, used]) => [meter, (used - before[meter]) * workload.count]),
  ) as Usage;
}

export async function benchBill(rig: Rig): Promise<void> {
  const { url } = await rig.tessera(5);
  const rows = await Promise.all(
    Object.entries(WORKLOADS).map(async ([name, workload], index) => {
      const usage = Object.entries(await measure(url, `bill-${index}`, workload)) as [
        keyof Usage,
        number,
      ][];
      const costOf = ([meter, used]: [keyof Usage, number]): number =>
        Math.ceil(Math.max(0, used - METERS[meter].included) / 1e6) * METERS[meter].price;
      const dollars = usage.reduce((sum, used) => sum + costOf(used), BASE_PRICE);
      const rounded = usage.map(([meter, used]) => [meter, Number(used.toPrecision(2))]);
      return [name, { ...Object.fromEntries(rounded), dollars: dollars.toFixed(2) }];
    }),
  );
  console.log('5 nodes, a month of 30 days:');
  console.table(Object.fromEntries(rows));
  await setTimeout(1500);
}
