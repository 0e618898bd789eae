import { range } from '../../objects/runtime/roster.ts';
import { HttpClient } from '../http.ts';
import { Rig, type BenchOptions } from '../rig.ts';
import { Samples } from '../statistics.ts';
import { cycleLocks, readCounter } from '../workloads.ts';

const BASE = '/api/v1/bench';
const SIZES = [5, 8, 16, 32];
const CLIENTS = 64;

/** Long enough to dwarf all other costs, so that a write's time counts its calls in series. */
const HOP_MS = 100;

async function measure(http: HttpClient, durationMs: number): Promise<Record<string, number>> {
  const read = async (): Promise<number[]> => {
    const { token } = JSON.parse(await http.expectOk('GET', `${BASE}/cluster`)) as {
      token: { holder: number };
    };
    return Promise.all([
      readCounter(http, BASE, 'slots_applied', token.holder),
      readCounter(http, BASE, 'peer_calls', token.holder),
      readCounter(http, BASE, 'peer_calls'),
    ]);
  };
  const before = await read();
  const { callsPerSecond } = await cycleLocks(http, BASE, { clientCount: CLIENTS, durationMs });
  const [slots = 0, byHolder = 0, byAll = 0] = (await read()).map(
    (count, index) => count - (before[index] ?? 0),
  );
  return {
    'calls/s': callsPerSecond,
    "holder's calls a slot": byHolder / slots,
    'all calls a slot': byAll / slots,
  };
}

async function countHops(http: HttpClient): Promise<number> {
  const time = async (delayMs: number): Promise<number> => {
    await http.expectOk('PUT', `${BASE}/faults`, JSON.stringify({ delayMs }));
    const load = { clientCount: 1, durationMs: 500 + 20 * delayMs };
    // Timeouts first have to adapt to the delay.
    await cycleLocks(http, BASE, load);
    return (await cycleLocks(http, BASE, load)).medianStepMs / 2;
  };
  const plainMs = await time(0);
  return ((await time(HOP_MS)) - plainMs) / HOP_MS;
}

export async function benchVotes(_rig: Rig, { runs, seconds }: BenchOptions): Promise<void> {
  for (const size of SIZES) {
    await using rig = new Rig();
    const samples = new Samples();
    const sides = new Map<string, HttpClient>();
    for (const votes of ['direct', 'tree']) {
      const { url } = await rig.tessera(size, { TESSERA_VOTES: votes });
      const http = rig.stack.use(new HttpClient(url, CLIENTS));
      await cycleLocks(http, BASE, { clientCount: CLIENTS, durationMs: 1000 * seconds });
      sides.set(votes, http);
    }
    for (const _ of range(runs)) {
      for (const [votes, http] of sides) {
        const figures = await measure(http, 1000 * seconds);
        for (const [label, value] of Object.entries(figures))
          samples.note(`${votes}, ${label}`, value);
      }
    }
    for (const [votes, http] of sides)
      samples.note(`${votes}, calls in series`, await countHops(http));
    console.log(`${size} nodes, ${CLIENTS} HTTP clients:`);
    samples.print();
  }
}
