import { setTimeout } from 'node:timers/promises';
import { required } from '../../objects/runtime/assert.ts';
import { range } from '../../objects/runtime/roster.ts';
import { HttpClient } from '../http.ts';
import { Rig, type BenchOptions } from '../rig.ts';
import { median, Samples } from '../statistics.ts';
import { cycleOnce, cycleOnLease, newLeases, repeat } from '../workloads.ts';

const BASE = '/api/v1/scale';
const CLIENTS = 64;
const CALLS_PER_SOCKET = 1000;

/** Makes `count` of something on a new server. The result times an operation, in ms. */
type Fill = (rig: Rig, url: string, count: number) => Promise<(forMs: number) => Promise<number>>;

async function inGroups(
  count: number,
  groupSize: number,
  make: (index: number) => Promise<unknown>,
): Promise<void> {
  for (let first = 0; first < count; first += groupSize) {
    await Promise.all(
      range(Math.min(groupSize, count - first)).map((index) => make(first + index)),
    );
  }
}

/** Each has a lease of its own. The operation is a cycle on a new name among them. */
const holdLocks: Fill = async (rig, url, count) => {
  const socket = await rig.socket(`${url}${BASE}/socket?node=0`);
  await inGroups(count, 250, (index) =>
    socket.prepare('POST', `/locks/${index}`, { ttlMs: 3_600_000 }),
  );
  const leases = await newLeases(socket, CLIENTS);
  return async (durationMs) => {
    const { callsPerSecond } = await repeat({ clientCount: CLIENTS, durationMs }, 1, (client) =>
      cycleOnLease(socket, `${Math.floor(Math.random() * count)}.${client}`, leases[client]),
    );
    return 1000 / callsPerSecond;
  };
};

async function untilQueued(http: HttpClient, count: number): Promise<void> {
  for (const _ of range(100)) {
    const lock = await http.expectOk('GET', `${BASE}/locks/one`);
    if (lock.includes(`"waiterCount":${count},`)) return;
    await setTimeout(100);
  }
  throw new Error('The waiters never queued.');
}

/** Each has a call open, and goes to the back after its turn. The operation is a handoff. */
const queueWaiters: Fill = async (rig, url, count) => {
  const sockets = await Promise.all(
    range(count / CALLS_PER_SOCKET).map((index) =>
      rig.socket(`${url}${BASE}/socket?node=${index % 3}`),
    ),
  );
  const http = rig.stack.use(new HttpClient(url, 1));
  const grants: Promise<{ lease: string }>[] = [];
  const join = (index: number): void => {
    const socket = required(sockets[index % sockets.length], 'there is a socket');
    const body = { ttlMs: 3_600_000, waitMs: 300_000 };
    const grant = socket.expectOk<{ lease: string }>('POST', '/locks/one', body);
    grants.push(grant);
    // Those still waiting fail when the server stops.
    grant.catch(() => {});
  };
  for (const index of sockets.keys()) {
    for (const _ of range(CALLS_PER_SOCKET)) join(index);
    await untilQueued(http, (index + 1) * CALLS_PER_SOCKET - 1);
  }
  const control = await rig.socket(`${url}${BASE}/socket?node=0`);
  let turn = 0;
  return async (durationMs) => {
    const { callsPerSecond } = await repeat({ clientCount: 1, durationMs }, 1, async () => {
      const { lease } = (await grants[turn]) ?? {};
      await control.expectOk('DELETE', `/locks/one?lease=${lease}`);
      join(Math.floor(turn++ / CALLS_PER_SOCKET));
    });
    return 1000 / callsPerSecond;
  };
};

/** Ten follow each channel. The operation is a publish, until all ten have it. */
const openSockets: Fill = async (rig, url, count) => {
  let onPush = (): void => {};
  await inGroups(count, 50, async (index) => {
    const socket = await rig.socket(`${url}${BASE}/channels/${Math.floor(index / 10)}`);
    socket.onPush = () => onPush();
  });
  const publisher = await rig.socket(`${url}${BASE}/socket`);
  let turn = 0;
  return async (durationMs) => {
    const { callsPerSecond } = await repeat({ clientCount: 1, durationMs }, 1, async () => {
      const { promise, resolve } = Promise.withResolvers<void>();
      let missingCount = 10;
      onPush = () => (--missingCount === 0 ? resolve() : undefined);
      await publisher.expectOk('POST', `/channels/${turn++ % (count / 10)}`, { data: turn });
      await promise;
    });
    return 1000 / callsPerSecond;
  };
};

/** All stay in use: the operation is a cycle in the next namespace, in turn. */
const useNamespaces: Fill = async (rig, url, count) => {
  const http = rig.stack.use(new HttpClient(url, 1));
  let turn = 0;
  const cycle = (): Promise<unknown> => cycleOnce(http, `${BASE}-${turn++ % count}/locks/one`);
  await inGroups(count, 1, cycle);
  return async (durationMs) =>
    1000 / (await repeat({ clientCount: 1, durationMs }, 1, cycle)).callsPerSecond;
};

const DIMENSIONS: [things: string, usualCount: number, fill: Fill][] = [
  ['held locks', 10_000, holdLocks],
  ['waiters', 1000, queueWaiters],
  ['sockets', 500, openSockets],
  ['namespaces', 20, useNamespaces],
];

/** Each size has a new server with three nodes, which dies if its heap passes 128 MB. */
export async function benchScale(_rig: Rig, { runs, seconds }: BenchOptions): Promise<void> {
  for (const [things, usualCount, fill] of DIMENSIONS) {
    const samples = new Samples();
    const mediansMs: number[] = [];
    for (const count of [usualCount, 10 * usualCount]) {
      await using rig = new Rig();
      const { gauge, url } = await rig.gauged(3);
      const time = await fill(rig, url, count);
      await time(1000 * seconds);
      const timesMs: number[] = [];
      for (const _ of range(runs)) timesMs.push(await time(1000 * seconds));
      for (const ms of timesMs) samples.note(`${count} ${things}: ms an operation`, ms);
      mediansMs.push(median(timesMs));
      samples.note(`${count} ${things}: heap, MB`, await gauge.heapMb());
      samples.note(`${count} ${things}: disk, MB`, gauge.diskMb());
    }
    const [usualMs = NaN, tenfoldMs = NaN] = mediansMs;
    samples.note(`Ten times the ${things}: ratio of times`, tenfoldMs / usualMs);
    samples.print();
  }
}
