import { setTimeout } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { ENGINE_WORDS } from '../../shared/engines.ts';
import { HttpClient } from '../http.ts';
import type { BenchOptions, Rig } from '../rig.ts';
import { SocketClient } from '../socket.ts';
import { median, Samples } from '../statistics.ts';
import { findHolder, repeat } from '../workloads.ts';

const BASE = '/api/v1/bench';
const NODES = 5;
const DELAY_MS = 40;
const TTL_MS = 2000;
const WAIT_MS = 20_000;
const WARM_UP_MS = 500;
const TARGET_RATIO = 10;

/** Testing rounds need this long to see that a node is back. */
const HEALING_MS = 3000;

const ENGINES = ['default', ...ENGINE_WORDS] as const;
type Engine = (typeof ENGINES)[number];

/** Nodes, by how far they come after the token holder in the ring. */
const PLACES = {
  'again at the token holder': [0],
  'again at another node': [1],
  'at two other nodes in turn': [1, 2],
};

interface Grant {
  lease: string;
  fence: number;
}

interface Cluster {
  url: string;
  http: HttpClient;
}

/** A new lock, and a client on a socket at each node. The token holder's is client 0. */
class Trial implements Disposable {
  readonly holder: number;
  readonly #engine: Engine;
  readonly #path: string;
  readonly #sockets: SocketClient[];
  #lastFence = 0;

  static async open({ http, url }: Cluster, engine: Engine): Promise<Trial> {
    const holder = await findHolder(http, BASE);
    const connect = (client: number): Promise<SocketClient> =>
      SocketClient.open(`${url}${BASE}/socket?node=${(holder + client) % NODES}`);
    return new Trial(engine, holder, await Promise.all(range(NODES).map(connect)));
  }

  private constructor(engine: Engine, holder: number, sockets: SocketClient[]) {
    this.holder = holder;
    this.#engine = engine;
    this.#path = `/locks/${engine === 'default' ? '' : `_${engine}/`}${crypto.randomUUID()}`;
    this.#sockets = sockets;
  }

  async acquire(client: number): Promise<Grant> {
    const body = { ttlMs: this.#engine === 'recoverable' ? undefined : TTL_MS, waitMs: WAIT_MS };
    const grant = await this.#socket(client).expectOk<Grant>('POST', this.#path, body);
    if (grant.fence <= this.#lastFence) throw new Error(`A fence of ${this.#path} did not rise.`);
    this.#lastFence = grant.fence;
    return grant;
  }

  async release(client: number, { lease }: Grant): Promise<void> {
    await this.#socket(client).expectOk('DELETE', `${this.#path}?lease=${lease}`);
  }

  [Symbol.dispose](): void {
    for (const socket of this.#sockets) socket[Symbol.dispose]();
  }

  #socket(client: number): SocketClient {
    const socket = this.#sockets[client];
    if (socket === undefined) throw new Error(`There is no client ${client}.`);
    return socket;
  }
}

async function setCrashed({ http }: Cluster, crashed: number[]): Promise<void> {
  await http.expectOk('PUT', `${BASE}/faults`, JSON.stringify({ delayMs: DELAY_MS, crashed }));
}

/** The median acquire of a free lock, which the clients take in turn. Releases are not timed. */
async function timeAcquire(trial: Trial, clients: number[], durationMs: number): Promise<number> {
  const timesMs: number[] = [];
  await repeat({ clientCount: 1, durationMs }, 1, async () => {
    for (const client of clients) {
      const startMs = performance.now();
      const grant = await trial.acquire(client);
      timesMs.push(performance.now() - startMs);
      await trial.release(client, grant);
    }
  });
  return median(timesMs);
}

/** Every node wants the lock all the time. A grant at the node that had the last is no handoff. */
async function rateHandoffs(trial: Trial, durationMs: number): Promise<number> {
  const startMs = performance.now();
  let lastClient: number | undefined;
  let handoffCount = 0;
  await repeat({ clientCount: NODES, durationMs }, 1, async (client) => {
    const grant = await trial.acquire(client);
    if (lastClient !== undefined && client !== lastClient) handoffCount++;
    lastClient = client;
    await trial.release(client, grant);
  });
  return (1000 * handoffCount) / (performance.now() - startMs);
}

/**
 * From the crash of the node that last granted the lock, to a grant at another. That node is the
 * token holder too, since no other's crash would hold the default engine up.
 */
async function timeFailover(cluster: Cluster, engine: Engine, isHeld: boolean): Promise<number> {
  using trial = await Trial.open(cluster, engine);
  await timeAcquire(trial, [1, 0], WARM_UP_MS);
  const held = isHeld ? await trial.acquire(0) : undefined;

  await setCrashed(cluster, [trial.holder]);
  const startMs = performance.now();
  // It never expires, so its client has to come back through another node.
  if (held !== undefined && engine === 'recoverable') await trial.release(1, held);
  const grant = await trial.acquire(1);
  const elapsedMs = performance.now() - startMs;

  await trial.release(1, grant);
  await setCrashed(cluster, []);
  await setTimeout(HEALING_MS);
  return elapsedMs;
}

async function measureRun(cluster: Cluster, durationMs: number, samples: Samples): Promise<void> {
  for (const [place, clients] of Object.entries(PLACES)) {
    const timesMs = { default: NaN, migrating: NaN, permission: NaN, recoverable: NaN };
    for (const engine of ENGINES) {
      using trial = await Trial.open(cluster, engine);
      await timeAcquire(trial, clients, WARM_UP_MS);
      timesMs[engine] = await timeAcquire(trial, clients, durationMs);
      samples.note(`Taking it ${place}, ms: ${engine}`, timesMs[engine]);
    }
    if (clients.length > 1) continue;
    const label = `Taking it ${place}, default / migrating (target ${TARGET_RATIO})`;
    samples.note(label, timesMs.default / timesMs.migrating);
  }
  for (const engine of ENGINES) {
    using trial = await Trial.open(cluster, engine);
    await rateHandoffs(trial, WARM_UP_MS);
    samples.note(`Handoffs/s among all nodes: ${engine}`, await rateHandoffs(trial, durationMs));
  }
}

export async function benchEngines(rig: Rig, { runs, seconds }: BenchOptions): Promise<void> {
  const { url } = await rig.tessera(NODES);
  const cluster = { url, http: rig.stack.use(new HttpClient(url, 1)) };
  const samples = new Samples();
  await setCrashed(cluster, []);

  // Timeouts first have to adapt to the delay.
  await measureRun(cluster, WARM_UP_MS, new Samples());
  for (const _ of range(runs)) await measureRun(cluster, 1000 * seconds, samples);

  for (const _ of range(runs)) {
    for (const isHeld of [false, true]) {
      for (const engine of ENGINES) {
        const label = `Failover of a ${isHeld ? 'held' : 'free'} lock, ms: ${engine}`;
        samples.note(label, await timeFailover(cluster, engine, isHeld));
      }
    }
  }
  console.log(
    `${NODES} nodes, ${DELAY_MS} ms a round trip between them, a socket at each, ttlMs ${TTL_MS}:`,
  );
  samples.print();
}
