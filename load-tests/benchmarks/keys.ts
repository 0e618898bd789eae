import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { HttpClient } from '../http.ts';
import type { BenchOptions, Rig } from '../rig.ts';
import { Samples } from '../statistics.ts';
import { cycleLocks, readCounter, repeat, type Throughput } from '../workloads.ts';

const CLIENTS = 64;
const SMALL = { base: '/api/v1/small', keyCount: 20_000 };
const LARGE = { base: '/api/v1/large', keyCount: 200_000 };
const VALUE = 'x'.repeat(1500);
const PUT = JSON.stringify({ value: VALUE });
const KEYS_PER_TRANSACTION = 100;
const HIBERNATION_MS = 40_000;

type Namespace = typeof SMALL;

async function fill(http: HttpClient, { base, keyCount }: Namespace): Promise<void> {
  for (const batch of range(keyCount / KEYS_PER_TRANSACTION)) {
    const keys = range(KEYS_PER_TRANSACTION).map(
      (index) => `${batch * KEYS_PER_TRANSACTION + index}`,
    );
    const puts = keys.map((key) => ({ op: 'put', key, value: VALUE }));
    await http.expectOk('POST', `${base}/txn`, `{"then":${JSON.stringify(puts)}}`);
  }
}

function anyKey({ base, keyCount }: Namespace): string {
  return `${base}/kv/${Math.floor(Math.random() * keyCount)}`;
}

/** The node that was down then has to serve, with only one other to lean on. */
async function catchUp(http: HttpClient): Promise<void> {
  const { base } = LARGE;
  const startMs = performance.now();
  let writeCount = 0;
  await http.expectOk('PUT', `${base}/faults`, '{}');
  while ((await readCounter(http, base, 'snapshots_installed', 2)) === 0) {
    if (performance.now() - startMs > 600_000) throw new Error('The node never caught up.');
    const load = { clientCount: 4, durationMs: 500 };
    writeCount += (await repeat(load, 1, () => http.expectOk('PUT', anyKey(LARGE), PUT))).callCount;
  }
  const seconds = ((performance.now() - startMs) / 1000).toFixed(0);

  await http.expectOk('POST', `${base}/cluster/token`, '{"to":2}');
  let keyCount = 0;
  for (let cursor: string | null = ''; cursor !== null;) {
    const text = await http.expectOk('GET', `${base}/kv?limit=1000&cursor=${cursor}`);
    const page = JSON.parse(text) as { entries: { value: string }[]; cursor: string | null };
    keyCount += page.entries.filter(({ value }) => value === VALUE).length;
    ({ cursor } = page);
  }
  if (keyCount !== LARGE.keyCount) throw new Error(`The node has ${keyCount} keys.`);
  console.log(`A node that was down caught up in ${seconds} s, during ${writeCount} writes.`);
}

async function wake(http: HttpClient): Promise<void> {
  await setTimeout(HIBERNATION_MS);
  for (const namespace of [SMALL, LARGE]) {
    const startMs = performance.now();
    await http.expectOk('GET', anyKey(namespace));
    const elapsedMs = (performance.now() - startMs).toFixed(0);
    console.log(
      `The first read of ${namespace.keyCount} keys after hibernation took ${elapsedMs} ms.`,
    );
  }
}

export async function benchKeys(rig: Rig, { runs, seconds }: BenchOptions): Promise<void> {
  await using http = new HttpClient((await rig.tessera(3)).url, CLIENTS);
  const load = { clientCount: CLIENTS, durationMs: 1000 * seconds };
  const samples = new Samples();
  const noteFlushes = async (label: string, run: () => Promise<Throughput>): Promise<void> => {
    const read = (): Promise<[number, number]> =>
      Promise.all([
        readCounter(http, SMALL.base, 'flushes'),
        readCounter(http, SMALL.base, 'slots_applied', 0),
      ]);
    const [flushesBefore, slotsBefore] = await read();
    await run();
    const [flushes, slots] = await read();
    samples.note(
      `flushes a batch of ${label}, on all nodes`,
      (flushes - flushesBefore) / (slots - slotsBefore),
    );
  };

  console.log(`3 nodes, ${CLIENTS} HTTP clients, values of ${VALUE.length} bytes:`);
  await fill(http, SMALL);
  await http.expectOk('PUT', `${LARGE.base}/faults`, '{"crashed":[2]}');
  await fill(http, LARGE);
  await catchUp(http);
  for (const _ of range(runs)) {
    await noteFlushes('lock calls', () => cycleLocks(http, SMALL.base, load));
    await noteFlushes('puts', () =>
      repeat(load, 1, (client) =>
        http.expectOk('PUT', `${SMALL.base}/kv/${client}`, '{"value":1}'),
      ),
    );
    for (const [method, body] of [['GET'], ['PUT', PUT]] as [string, string?][]) {
      const rates: number[] = [];
      for (const namespace of [SMALL, LARGE]) {
        const { callsPerSecond } = await repeat(load, 1, () =>
          http.expectOk(method, anyKey(namespace), body),
        );
        samples.note(`${method} among ${namespace.keyCount} keys, calls/s`, callsPerSecond);
        rates.push(callsPerSecond);
      }
      samples.note(`${method}, ratio of large to small`, (rates[1] ?? NaN) / (rates[0] ?? NaN));
    }
  }
  samples.print();
  await wake(http);
}
