import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { range } from '../objects/runtime/roster.ts';
import { HttpClient } from './http.ts';
import { freePort } from './ports.ts';
import type { Rig } from './rig.ts';

/** Takes and releases the lock `name`, for one of the clients. */
export type Cycle = (client: number, name: string) => Promise<void>;

interface Member {
  url: string;
  child: ChildProcess;
}

export function hasEtcd(): boolean {
  return spawnSync('etcd', ['--version']).status === 0;
}

async function freeUrl(): Promise<string> {
  return `http://127.0.0.1:${await freePort()}`;
}

async function post<Body>(
  url: string,
  path: string,
  body: object,
  timeoutMs = 5000,
): Promise<Body> {
  const response = await fetch(`${url}/v3/${path}`, {
    method: 'POST',
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (!response.ok) throw new Error(`etcd answered ${await response.text()}`);
  return (await response.json()) as Body;
}

/** A cluster on loopback, with default settings. Client i has the lease i + 1, granted beforehand. */
export class Etcd {
  readonly #rig: Rig;
  readonly #members: Member[] = [];

  constructor(rig: Rig) {
    this.#rig = rig;
  }

  async start(size: number, clientCount: number): Promise<void> {
    const folder = this.#rig.newFolder();
    const places = await Promise.all(
      range(size).map(async () => ({ url: await freeUrl(), peerUrl: await freeUrl() })),
    );
    const cluster = places.map(({ peerUrl }, index) => `m${index}=${peerUrl}`).join();
    for (const [index, { peerUrl, url }] of places.entries()) {
      const flags = {
        name: `m${index}`,
        'data-dir': join(folder, `${index}`),
        'listen-client-urls': url,
        'advertise-client-urls': url,
        'listen-peer-urls': peerUrl,
        'initial-advertise-peer-urls': peerUrl,
        'initial-cluster': cluster,
      };
      const child = spawn(
        'etcd',
        Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
        { stdio: 'ignore' },
      );
      this.#rig.stack.defer(async () => {
        if (child.kill('SIGKILL')) await once(child, 'exit');
      });
      this.#members.push({ url, child });
    }
    const { url } = await this.#leader();
    for (const client of range(clientCount))
      await post(url, 'lease/grant', { ID: client + 1, TTL: 3600 });
  }

  async overJson(connections: number): Promise<Cycle> {
    const http = this.#rig.stack.use(new HttpClient((await this.#leader()).url, connections));
    return async (client, name) => {
      const answer = await http.expectOk(
        'POST',
        '/v3/lock/lock',
        JSON.stringify({ name: btoa(name), lease: client + 1 }),
      );
      await http.expectOk(
        'POST',
        '/v3/lock/unlock',
        JSON.stringify({ key: (JSON.parse(answer) as { key: string }).key }),
      );
    };
  }

  /** The two messages are written by hand, since a general client would cost etcd some of the two cores. */
  async overGrpc(): Promise<Cycle> {
    const session = connect((await this.#leader()).url).on('error', () => {});
    this.#rig.stack.defer(() => session.destroy());
    const call = async (method: string, text: string, rest: number[] = []): Promise<void> => {
      const message = [0x0a, text.length, ...Buffer.from(text), ...rest];
      const headers = {
        ':method': 'POST',
        ':path': `/v3lockpb.Lock/${method}`,
        'content-type': 'application/grpc',
        te: 'trailers',
      };
      const stream = session
        .request(headers)
        .end(Buffer.from([0, 0, 0, 0, message.length, ...message]))
        .resume();
      const [trailers] = (await once(stream, 'trailers', {
        signal: AbortSignal.timeout(30_000),
      })) as [Record<string, string>];
      if (trailers['grpc-status'] !== '0')
        throw new Error(`etcd answered ${trailers['grpc-message']}`);
    };
    return async (client, name) => {
      await call('Lock', name, [0x10, client + 1]);
      await call('Unlock', `${name}/${(client + 1).toString(16)}`);
    };
  }

  /** Stalls the leader, and times the next write that succeeds at another member. */
  async timeTakeover(): Promise<number> {
    const leader = await this.#leader();
    const { url } = this.#members.find((member) => member !== leader) ?? leader;
    leader.child.kill('SIGSTOP');
    const startMs = performance.now();
    const write = (): Promise<unknown> =>
      post(url, 'kv/put', { key: btoa('key') }, 50).catch(() => undefined);
    while ((await write()) === undefined) {
      if (performance.now() - startMs > 20_000) throw new Error('etcd found no new leader.');
    }
    const elapsedMs = performance.now() - startMs;
    leader.child.kill('SIGCONT');
    await setTimeout(1500);
    return elapsedMs;
  }

  async #leader(): Promise<Member> {
    type Status = { leader?: string; header?: { member_id: string } };
    for (const _ of range(100)) {
      for (const member of this.#members) {
        const { header, leader } = await post<Status>(member.url, 'maintenance/status', {}).catch(
          (): Status => ({}),
        );
        if (leader !== undefined && leader === header?.member_id) return member;
      }
      await setTimeout(100);
    }
    throw new Error('etcd has no leader.');
  }
}
