import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { range } from '../../objects/runtime/roster.ts';
import { Etcd, hasEtcd, type Cycle } from '../etcd.ts';
import { HttpClient } from '../http.ts';
import { Rig, type BenchOptions } from '../rig.ts';
import { Samples } from '../statistics.ts';
import { cycleLocks, readCounter, repeat, timeTakeover } from '../workloads.ts';

const BASE = '/api/v1/bench';
const CLIENTS = 64;
const REST_MS = 300;

type Send = (method: string, path: string, body?: object) => Promise<unknown>;

const WORKLOADS = [
  { name: 'a lock each, cycles/s', clientCount: CLIENTS, isShared: false },
  { name: 'one client, ms a cycle', clientCount: 1, isShared: false },
  { name: '16 on one lock, handoffs/s', clientCount: 16, isShared: true },
];

/** All clients share it, as etcd's share one HTTP/2 connection. Calls of one turn go in one frame. */
async function openSocket(rig: Rig, url: string): Promise<Send> {
  const socket = new WebSocket(`${url}${BASE}/socket`);
  rig.stack.defer(() => socket.terminate());
  await once(socket, 'open');
  const awaited = new Map<number, PromiseWithResolvers<void>>();
  const unsent: object[] = [];
  let lastId = 0;
  socket.on('message', (data: Buffer) => {
    for (const frame of [JSON.parse(data.toString())].flat() as {
      id: number;
      status: number;
      op?: string;
    }[]) {
      if (frame.op === 'sync') socket.send(JSON.stringify(frame));
      else if (frame.status === 200) awaited.get(frame.id)?.resolve();
      else awaited.get(frame.id)?.reject(new Error(JSON.stringify(frame)));
      awaited.delete(frame.id);
    }
  });
  return (method, path, body) => {
    const answer = Promise.withResolvers<void>();
    awaited.set(++lastId, answer);
    if (unsent.push({ id: lastId, op: 'call', method, path, body }) === 1) {
      queueMicrotask(() => socket.send(JSON.stringify(unsent.splice(0))));
    }
    return answer.promise;
  };
}

async function tesseraSides(
  rig: Rig,
  url: string,
  http: HttpClient,
): Promise<Record<string, Cycle>> {
  const newLease = async (): Promise<string> =>
    (
      JSON.parse(await http.expectOk('POST', `${BASE}/leases`, '{"ttlMs":3600000}')) as {
        lease: string;
      }
    ).lease;
  const leases = await Promise.all(range(CLIENTS).map(newLease));
  const cycleWith =
    (send: Send): Cycle =>
    async (client, name) => {
      await send('POST', `/locks/${name}`, { lease: leases[client], waitMs: 10_000 });
      await send('DELETE', `/locks/${name}?lease=${leases[client]}`);
    };
  return {
    socket: cycleWith(await openSocket(rig, url)),
    HTTP: cycleWith((method, path, body) =>
      http.expectOk(method, BASE + path, JSON.stringify(body)),
    ),
  };
}

async function compare(size: number, { runs, seconds }: BenchOptions): Promise<void> {
  await using rig = new Rig();
  const { url } = await rig.tessera(size);
  const http = rig.stack.use(new HttpClient(url, CLIENTS));
  const ours = await tesseraSides(rig, url, http);
  const etcd = hasEtcd() ? new Etcd(rig) : undefined;
  await etcd?.start(size, CLIENTS);
  const theirs =
    etcd === undefined ? {} : { JSON: await etcd.overJson(CLIENTS), gRPC: await etcd.overGrpc() };
  const samples = new Samples();

  for (const { clientCount, isShared, name } of WORKLOADS) {
    const measure = async (cycle: Cycle): Promise<number> => {
      await setTimeout(REST_MS);
      const load = { clientCount, durationMs: 1000 * seconds };
      const result = await repeat(load, 1, (client) =>
        cycle(client, isShared ? 'shared' : `lock-${client}`),
      );
      return clientCount === 1 ? result.medianStepMs : result.callsPerSecond;
    };
    if (clientCount === CLIENTS)
      for (const cycle of Object.values({ ...ours, ...theirs })) await measure(cycle);
    for (const _ of range(runs)) {
      const figures: number[] = [];
      for (const [way, cycle] of Object.entries(theirs)) {
        figures.push(await measure(cycle));
        samples.note(`${name}: etcd, ${way}`, figures.at(-1) ?? NaN);
      }
      const best = clientCount === 1 ? Math.min(...figures) : Math.max(...figures);
      for (const [way, cycle] of Object.entries(ours)) {
        const figure = await measure(cycle);
        samples.note(`${name}: Tessera, ${way}`, figure);
        if (etcd !== undefined) samples.note(`${name}: ratio, ${way}`, figure / best);
      }
    }
  }

  samples.note('takeovers during that load', (await readCounter(http, BASE, 'terms')) - 1);
  for (const _ of range(runs)) {
    if (etcd !== undefined)
      samples.note('stalled leader to next success, ms: etcd', await etcd.timeTakeover());
    samples.note('stalled leader to next success, ms: Tessera', await timeTakeover(http, BASE));
  }
  console.log(`${size} nodes against ${size} members:`);
  samples.print();
}

export async function benchEtcd(_rig: Rig, options: BenchOptions): Promise<void> {
  if (!hasEtcd())
    console.log(
      'etcd is not installed, so only Tessera is measured. On Debian: apt-get install etcd-server',
    );
  for (const size of [3, 5]) await compare(size, options);
}

export async function benchOneObject(rig: Rig, { runs, seconds }: BenchOptions): Promise<void> {
  const sides = {
    'one object': await rig.peer('one-object', 'Locks'),
    Tessera: await rig.tessera(3),
  };
  const clients = Object.entries(sides).map(
    ([name, { url }]) => [name, rig.stack.use(new HttpClient(url, CLIENTS))] as const,
  );
  const samples = new Samples();
  for (const _ of range(runs)) {
    for (const [name, http] of clients) {
      const durationMs = 1000 * seconds;
      samples.note(
        `${name}: 64 clients, calls/s`,
        (await cycleLocks(http, BASE, { clientCount: CLIENTS, durationMs })).callsPerSecond,
      );
      samples.note(
        `${name}: one client, ms a cycle`,
        (await cycleLocks(http, BASE, { clientCount: 1, durationMs })).medianStepMs,
      );
    }
  }
  console.log('3 nodes against a plain lock on one Durable Object, over HTTP:');
  samples.print();
}
