import { createHash } from 'node:crypto';
import { quorumsOf, replicasOf } from '../../objects/blobs/placement.ts';
import { range } from '../../objects/runtime/roster.ts';
import { storedFormat } from '../../objects/runtime/schema.ts';
import type { Crowd, Script, Timed, Workload } from './crowd.ts';
import { insist } from './violation.ts';

/** Longer than any clock is off, the broken one included. */
const CLOCK_ERROR_MS = 6000;
const REPAIR_MS = 20_000;
const HOUR_MS = 3_600_000;

interface Blob {
  hash: string;
  base64: string;
  puts: Timed<{ hash?: string }>[];
  gets: Timed<{ base64?: string }>[];
  /** The node whose copy was spoilt. */
  spoiltAt?: number;
}

/** Clients that put, renew and get blobs, while some stored copies rot. */
export class BlobClients implements Workload {
  readonly #crowd: Crowd;
  readonly #blobs: Blob[] = [];
  /** Calls that failed though enough of the blob's replicas were up. */
  readonly #failures: Timed<object>[] = [];

  constructor(crowd: Crowd) {
    this.#crowd = crowd;
    for (const _ of range(crowd.world.random.integer(1, 5))) crowd.start(this.#live());
  }

  onHealed(): void {
    this.#crowd.start(this.#awaitRepair());
  }

  /** Once all has expired nothing is left, with no call to prompt that. */
  beforeIdleness(): void {
    const { objects, timeline, tuning } = this.#crowd.world;
    timeline.runFor(tuning.blobRetentionMs + 2 * HOUR_MS);
    for (const { disk, id } of objects.filter((object) => storedFormat(object.disk) > 0)) {
      const left = disk.all('SELECT hash FROM blobs');
      insist(left.length === 0, 'An expired blob was not reclaimed.', id, left);
    }
  }

  checkAtEnd(calmAtMs: number): void {
    const failure = this.#failures.find(({ sentAtMs }) => sentAtMs >= calmAtMs);
    insist(failure === undefined, "A majority of a blob's replicas did not serve.", failure);
    for (const blob of this.#blobs) for (const get of blob.gets) this.#checkGet(blob, get);
  }

  #checkGet(blob: Blob, get: Blob['gets'][number]): void {
    const { answeredAtMs, body, sentAtMs, status } = get;
    if (status === 404) {
      insist(
        !this.#isOwed(blob, sentAtMs, answeredAtMs),
        'A stored blob was not found.',
        get,
        blob,
      );
    }
    if (status !== 200) return;
    insist(body.base64 === blob.base64, 'A blob came back with other bytes.', get, blob.base64);
    const keptMs = this.#crowd.world.tuning.blobRetentionMs + 3 * CLOCK_ERROR_MS;
    const mayBeThere = blob.puts.some(
      (put) => put.status !== 503 && sentAtMs < put.answeredAtMs + keptMs,
    );
    insist(mayBeThere, 'A blob was served that was refused, or had expired.', get, blob);
  }

  /** Whether a put that was acknowledged before `fromMs` covers the time up to `toMs`. */
  #isOwed({ puts }: Blob, fromMs: number, toMs: number): boolean {
    const { isTimed, world } = this.#crowd;
    const keptMs = world.tuning.blobRetentionMs - (isTimed ? 0 : CLOCK_ERROR_MS);
    return puts.some(
      (put) => put.status === 200 && put.answeredAtMs < fromMs && toMs < put.sentAtMs + keptMs,
    );
  }

  *#live(): Script {
    const { random } = this.#crowd.world;
    while (!this.#crowd.isStopping) {
      yield random.duration(5, 800);
      const isNew = this.#blobs.length === 0 || random.chance(0.3);
      const known = random.chance(0.5) ? this.#blobs.slice(-3) : this.#blobs;
      const blob = isNew ? this.#invent() : random.pick(known);
      if (random.chance(isNew ? 0.8 : 0.2)) yield* this.#put(blob);
      if (random.chance(0.05)) this.#spoil(blob);
      yield* this.#get(blob);
    }
  }

  #invent(): Blob {
    const { random } = this.#crowd.world;
    const noise = range(random.integer(0, 20)).map(() => random.integer(0, 255));
    const bytes = Buffer.concat([Buffer.from(`${this.#blobs.length} `), Buffer.from(noise)]);
    const hash = createHash('sha256').update(bytes).digest('hex');
    const blob = { hash, base64: bytes.toString('base64'), puts: [], gets: [] };
    this.#blobs.push(blob);
    return blob;
  }

  *#put(blob: Blob): Script {
    const request = { method: 'POST', path: '/blobs', body: { base64: blob.base64 } };
    const answer = yield* this.#crowd.send<{ hash?: string }>(request);
    insist(answer.status !== 200 || answer.body.hash === blob.hash, 'A hash was wrong.', answer);
    blob.puts.push(answer);
    this.#noteFailure(blob, answer);
  }

  *#get(blob: Blob, node?: number): Script {
    const request = { method: 'GET', path: `/blobs/${blob.hash}`, node };
    const answer = yield* this.#crowd.send<{ base64?: string }>(request);
    blob.gets.push(answer);
    if (blob.spoiltAt === undefined) this.#noteFailure(blob, answer);
  }

  #noteFailure({ hash }: Blob, answer: Timed<object>): void {
    const { entryNodes, world } = this.#crowd;
    const { size = 1 } = world.referee;
    const up = replicasOf(hash, size).filter((node) => entryNodes.includes(node));
    if (answer.status >= 429 && up.length >= quorumsOf(size).copies) this.#failures.push(answer);
  }

  /** One copy of a blob at most, and only while another exists. */
  #spoil(blob: Blob): void {
    const { world } = this.#crowd;
    const { size = 1 } = world.referee;
    const { nowMs } = world.timeline;
    if (size === 1 || blob.spoiltAt !== undefined || !this.#isOwed(blob, nowMs, nowMs)) return;
    const holders = replicasOf(blob.hash, size).filter((node) => this.#storedAt(node, blob));
    insist(holders.length >= quorumsOf(size).copies, 'A put left too few copies.', blob, holders);
    blob.spoiltAt = world.random.pick(holders);
    const rot = world.random.pick(['AAAA', 'not base64']);
    const query = 'UPDATE blobs SET base64 = ? WHERE hash = ?';
    world.object(blob.spoiltAt).disk.run(query, rot, blob.hash);
    this.#crowd.count('copies spoilt');
  }

  *#awaitRepair(): Script {
    const { referee, timeline } = this.#crowd.world;
    yield CLOCK_ERROR_MS;
    // Rot shows only when the copy is read. No other blob is read, so no read can repair it.
    for (const blob of this.#blobs) {
      if (blob.spoiltAt !== undefined) yield* this.#get(blob, blob.spoiltAt);
    }
    yield REPAIR_MS;
    for (const blob of this.#blobs) {
      if (!this.#isOwed(blob, timeline.nowMs, timeline.nowMs)) continue;
      const replicas = replicasOf(blob.hash, referee.size ?? 1);
      const lacking = replicas.filter((node) => this.#storedAt(node, blob) !== blob.base64);
      insist(lacking.length === 0, 'A replica lacks a blob after healing.', lacking, blob);
      this.#crowd.count('blobs on all replicas');
    }
  }

  #storedAt(node: number, { hash }: Blob): string | undefined {
    const { disk } = this.#crowd.world.object(node);
    if (storedFormat(disk) === 0) return undefined;
    return disk.all<{ base64: string }>('SELECT base64 FROM blobs WHERE hash = ?', hash)[0]?.base64;
  }
}
