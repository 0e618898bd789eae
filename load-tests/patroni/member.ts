import { execFile, execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { freePort } from '../ports.ts';

export const SCOPE = 'demo';

/** The least that current releases of Patroni accept. */
export const TTL_S = 20;

const DEBIAN_VERSIONS = '/usr/lib/postgresql';
const PASSWORD = crypto.randomUUID();
const KEPT_LOG_LENGTH = 4000;
const STOP_LIMIT_MS = 10_000;

/** One Patroni and its PostgreSQL, on loopback ports and in a folder of their own. */
export class Member {
  readonly name: string;
  log = '';
  readonly #folder: string;
  readonly #programs = findPrograms();
  #port = 0;
  #patroni: ChildProcess | undefined;

  constructor(name: string, folder: string) {
    this.name = name;
    this.#folder = folder;
  }

  async start(tesseraUrl: string): Promise<void> {
    this.#port = await freePort();
    // JSON is YAML too.
    const file = join(this.#folder, 'patroni.yml');
    writeFileSync(file, JSON.stringify(this.#configuration(tesseraUrl, await freePort())));
    const user = unprivilegedUser();
    if (user !== undefined) chownSync(this.#folder, user.uid, user.gid);
    const env = { PATH: process.env.PATH, HOME: this.#folder, LANG: 'C.UTF-8' };
    const patroni = spawn('patroni', [file], { ...user, env, cwd: this.#folder });
    for (const stream of [patroni.stdout, patroni.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        this.log = (this.log + text).slice(-KEPT_LOG_LENGTH);
      });
    }
    await once(patroni, 'spawn');
    this.#patroni = patroni;
  }

  async query(sql: string): Promise<string> {
    const target = ['-h', '127.0.0.1', '-p', `${this.#port}`, '-U', 'postgres'];
    const options = { env: { PGPASSWORD: PASSWORD }, timeout: 10_000 };
    const psql = join(this.#programs, 'psql');
    const { stdout } = await promisify(execFile)(psql, [...target, '-XAtc', sql], options);
    return stdout.trim();
  }

  async isPrimary(): Promise<boolean> {
    return (await this.query('select pg_is_in_recovery()')) === 'f';
  }

  /** As if the machine had died: Patroni gets no chance to give up its key. */
  async kill(): Promise<void> {
    const patroni = this.#patroni;
    this.#patroni = undefined;
    if (patroni?.kill('SIGKILL')) await once(patroni, 'exit');

    const pidFile = join(this.#folder, 'data', 'postmaster.pid');
    if (patroni === undefined || !existsSync(pidFile)) return;
    // SIGQUIT stops it with no checkpoint. SIGKILL would leave its shared memory behind.
    process.kill(Math.abs(Number.parseInt(readFileSync(pidFile, 'utf8'))), 'SIGQUIT');
    const endMs = performance.now() + STOP_LIMIT_MS;
    while (existsSync(pidFile) && performance.now() < endMs) await sleep(50);
  }

  #configuration(tesseraUrl: string, restPort: number): object {
    const [address, restAddress] = [this.#port, restPort].map((port) => `127.0.0.1:${port}`);
    return {
      scope: SCOPE,
      name: this.name,
      consul: { url: tesseraUrl },
      restapi: { listen: restAddress, connect_address: restAddress },
      watchdog: { mode: 'off' },
      bootstrap: {
        dcs: { ttl: TTL_S, loop_wait: 2, retry_timeout: 8 },
        initdb: ['no-sync', { auth: 'scram-sha-256' }],
      },
      postgresql: {
        listen: address,
        connect_address: address,
        data_dir: join(this.#folder, 'data'),
        bin_dir: this.#programs,
        pgpass: join(this.#folder, 'pgpass'),
        authentication: {
          superuser: { username: 'postgres', password: PASSWORD },
          replication: { username: 'replicator', password: PASSWORD },
        },
        parameters: { unix_socket_directories: this.#folder, shared_buffers: '16MB' },
        basebackup: [{ checkpoint: 'fast' }],
      },
    };
  }
}

function findPrograms(): string {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS).map(Number) : [];
  if (versions.length > 0) return join(DEBIAN_VERSIONS, `${Math.max(...versions)}`, 'bin');
  throw new Error(`There is no PostgreSQL in ${DEBIAN_VERSIONS}. See docs/patroni.md.`);
}

/** PostgreSQL refuses to run as root. */
function unprivilegedUser(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const idOf = (flag: string): number => Number(execFileSync('id', [flag, 'postgres']).toString());
  return { uid: idOf('-u'), gid: idOf('-g') };
}
