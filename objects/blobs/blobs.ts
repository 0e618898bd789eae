import { problem, success, type Answer } from '../../shared/answer.ts';
import { matchesHash } from '../../shared/blobs.ts';
import { CLOCK_SKEW_MS } from '../../shared/limits.ts';
import type { BlobOperation, OperationOf } from '../../shared/operations.ts';
import type { Repair } from '../broadcast/repair.ts';
import { notDone } from '../channels/feed.ts';
import type { Call } from '../lane/call.ts';
import type { LaneParts } from '../lane/lane.ts';
import { Canvass, type CanvassParts } from './canvass.ts';
import { FIND, KEEP, PING } from './messages.ts';
import { quorumsOf, replicasOf } from './placement.ts';
import { Spreading } from './spreading.ts';
import { BlobStore, type Copy, type Finding } from './store.ts';

const SWEEP = 'blobs';
const SHORTEST_SWEEP_INTERVAL_MS = 1000;
const LONGEST_SWEEP_INTERVAL_MS = 3_600_000;

/** Expired blobs may keep their room for this share of the retention time. */
const SWEEP_SHARE = 1 / 16;

type Respond = (answer: Answer) => void;

export function noSuchBlob(hash: string): Answer {
  return problem('not_found', `There is no blob with the hash ${hash}.`);
}

/** Bytes under their hash. Any node serves a call, and the gateway tries the nearest replica first. */
export class Blobs {
  readonly store: BlobStore;
  readonly #parts: LaneParts & CanvassParts;

  constructor(shared: LaneParts, repair: Repair) {
    const { host, peers: network, roster, tuning } = shared;
    const store = new BlobStore(host, tuning.blobBytes, () => {
      repair.noteChange();
      // A distant alarm would replace an earlier instance's, which may be for something urgent.
      if (!shared.deadlines.has(SWEEP)) this.#sweepAt(host.now() + SHORTEST_SWEEP_INTERVAL_MS);
    });
    this.store = store;
    this.#parts = { ...shared, clock: host, network };
    repair.add('blobs', new Spreading({ host, network, roster, store }));

    network.serve(KEEP, (copy, respond) => respond(store.keep(copy)));
    network.serve(FIND, (hash, respond) => respond(store.find(hash)));
    network.serve(PING, (_request, respond) => respond(null));
  }

  perform(call: Call<BlobOperation>, respond: Respond): void {
    const { operation } = call;
    if (operation.type === 'blob.put') this.#put({ ...call, operation }, respond);
    else this.#get(operation.hash, call.expiresAtMs, respond);
  }

  /** Whether this node has the blob that is asked for, or reaches enough of its replicas. */
  checkFitness({ hash, type }: BlobOperation, onDone: (isFit: boolean) => void): void {
    const { clock, reachability, roster } = this.#parts;
    const label = this.store.labelOf(hash);
    if (type === 'blob.get' && label !== undefined && !label.isDamaged) return onDone(true);

    const { isReplica, peers } = this.#placeOf(hash);
    const needed = quorumsOf(roster.size)[type === 'blob.put' ? 'copies' : 'misses'];
    new Canvass(this.#parts, {
      method: PING,
      request: null,
      peers,
      own: () => (isReplica ? [null] : []),
      firstCount: peers.length,
      untilMs: clock.now() + 2 * Math.max(0, ...peers.map((peer) => reachability.timeoutMs(peer))),
      judge: (replies) => replies.length >= needed || undefined,
      onEnd: (isFit) => onDone(isFit === true),
    }).start();
  }

  /** Reclaims what has expired, and sets the alarm for the next time. */
  sweep(): void {
    const { clock, tuning } = this.#parts;
    if (this.store.sweep()) return this.#sweepAt(clock.now());
    const { nextExpiryAtMs } = this.store;
    const intervalMs = Math.min(LONGEST_SWEEP_INTERVAL_MS, tuning.blobRetentionMs * SWEEP_SHARE);
    const soonestMs = clock.now() + Math.max(SHORTEST_SWEEP_INTERVAL_MS, Math.round(intervalMs));
    if (nextExpiryAtMs !== undefined) this.#sweepAt(Math.max(nextExpiryAtMs, soonestMs));
  }

  #sweepAt(atMs: number): void {
    this.#parts.deadlines.set(SWEEP, atMs, () => this.sweep());
  }

  #put(call: Call<OperationOf<'blob.put'>>, respond: Respond): void {
    const { clock, roster, tuning } = this.#parts;
    const { base64, hash } = call.operation;
    if (clock.now() > call.expiresAtMs) return respond(notDone('The put came too late.', call));

    const expiresAtMs = Math.ceil(clock.now()) + tuning.blobRetentionMs + CLOCK_SKEW_MS;
    const copy = { hash, base64, expiresAtMs };
    const { isReplica, peers } = this.#placeOf(hash);
    const own = isReplica ? [this.store.keep(copy)] : [];
    const full = problem('overloaded', "This blob's replicas hold as many blobs as they may.");
    if (own[0] === 'full') return respond(full);

    const { copies, misses } = quorumsOf(roster.size);
    const tooFew = `Fewer than ${copies} of the blob's replicas stored it in time.`;
    new Canvass(this.#parts, {
      method: KEEP,
      request: copy,
      peers,
      own: () => own,
      firstCount: peers.length,
      untilMs: call.expiresAtMs,
      judge(replies) {
        if (countOf(replies, 'kept') >= copies) return success({ hash });
        return countOf(replies, 'full') >= misses ? full : undefined;
      },
      onEnd: (answer) => respond(answer ?? notDone(tooFew, { isContested: true })),
    }).start();
  }

  #get(hash: string, untilMs: number, respond: Respond): void {
    const { isReplica, peers } = this.#placeOf(hash);
    const serve = ({ base64 }: Copy): void => respond(success({ base64 }));
    const own = (): Finding[] => (isReplica ? [this.store.find(hash)] : []);
    const [here] = own();
    if (typeof here === 'object') return serve(here);

    const { misses } = quorumsOf(this.#parts.roster.size);
    const isSound = (reply: Finding): reply is Copy =>
      typeof reply === 'object' && matchesHash(reply.base64, hash);
    new Canvass(this.#parts, {
      method: FIND,
      request: hash,
      peers,
      own,
      firstCount: here === 'missing' ? misses - 1 : misses,
      untilMs,
      judge: (replies): Copy | 'missing' | undefined =>
        replies.find(isSound) ?? (countOf(replies, 'missing') >= misses ? 'missing' : undefined),
      onEnd: (verdict, replies) => {
        if (verdict === undefined) return respond(unreadable(replies));
        if (verdict === 'missing') return respond(noSuchBlob(hash));
        if (isReplica) this.store.keep(verdict);
        serve(verdict);
      },
    }).start();
  }

  #placeOf(hash: string): { isReplica: boolean; peers: number[] } {
    const { self, size } = this.#parts.roster;
    const replicas = replicasOf(hash, size);
    return { isReplica: replicas.includes(self), peers: replicas.filter((node) => node !== self) };
  }
}

function countOf<Reply>(replies: Reply[], wanted: Reply): number {
  return replies.filter((reply) => reply === wanted).length;
}

function unreadable(replies: Finding[]): Answer {
  const detail = replies.includes('damaged')
    ? 'Every copy of the blob that could be reached is damaged. Putting it again mends them.'
    : "Too few of the blob's replicas answered in time to tell whether it exists.";
  return problem('unavailable', detail);
}
