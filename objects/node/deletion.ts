import { problem, success, type Answer } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Call } from '../lane/call.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import type { Deadlines } from '../runtime/deadlines.ts';
import type { Host } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';
import { range } from '../runtime/roster.ts';
import { storedFormat } from '../runtime/schema.ts';
import type { Identity } from './identity.ts';

/** The envelope's generation does the work. Only a node that has wiped itself can reply, with its floor. */
const END: Method<null, number> = { name: 'node.end' };

const MAX_RECENT_REQUESTS = 1000;
const SHORTEST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 300_000;
const BACKOFF_SHARE = 1 / 4;

/** With a majority wiped, the answer waits this long for the rest. */
const STRAGGLER_PATIENCE_MS = 1000;

/** Node 0's note of the latest deletion. */
interface Progress {
  /** Recent calls, by key or else by id. A repeat must not delete a later generation too. */
  requests: [id: string, keepUntilMs: number][];
  startedAtMs: number;
  /** Of the deleted generation. */
  size: number;
  unreached: number[];
  /** Nodes that earlier deletions never reached, beyond that size. */
  strays: number[];
}

export interface DeletionParts {
  host: Host;
  network: Network;
  deadlines: Deadlines;
  identity: Identity;
}

/**
 * Deletes a namespace, from node 0. Once a majority is wiped, the old generation can choose nothing
 * more, and one of those nodes has stored its highest fence. Only then can the next one be made. A node
 * that slept through it is wiped by the first message that it exchanges with any that did not.
 */
export class Deletion {
  readonly #parts: DeletionParts;
  #progress: Progress | undefined;
  /** This instance is still of the old generation, and about to be reset. */
  #isStarting = false;

  constructor(parts: DeletionParts) {
    const { host, identity, network } = parts;
    this.#parts = parts;
    network.serve(END, (_request, respond) => respond(identity.founding.floor));
    if (identity.self !== 0 || storedFormat(host.sql) === 0) return;

    const [row] = host.sql.all<{ deletion: string | null }>('SELECT deletion FROM node');
    this.#progress = (JSON.parse(row?.deletion ?? 'null') as Progress | null) ?? undefined;
    this.#retryLater();
  }

  get lacksMajority(): boolean {
    return (
      this.#progress !== undefined && this.#progress.unreached.length >= this.#progress.size / 2
    );
  }

  /** With no answer, the gateway asks again. */
  request({ expiresAtMs, id, key }: Call): Answer | undefined {
    const { host, identity } = this.#parts;
    const requestId = key?.id ?? id;
    const { generation, size } = identity.founding;
    if (this.#isStarting || host.now() > expiresAtMs) return undefined;
    const recent = (this.#progress?.requests ?? []).filter(([, untilMs]) => untilMs >= host.now());
    if (recent.some(([known]) => known === requestId)) return this.#report();
    if (recent.length >= MAX_RECENT_REQUESTS)
      return problem('overloaded', 'This namespace is being deleted too often.');

    const requests: Progress['requests'] = [...recent, [requestId, expiresAtMs + KEY_LIFETIME_MS]];
    if (size === undefined) {
      if (this.#progress !== undefined) this.#store({ ...this.#progress, requests });
      return this.#report();
    }
    if (generation >= LIMITS.deletionsPerNamespace) {
      return problem(
        'overloaded',
        'This namespace has been deleted as often as it may. Use another name.',
      );
    }

    const { strays = [], unreached = [] } = this.#progress ?? {};
    this.#store({
      requests,
      startedAtMs: host.now(),
      size,
      unreached: range(size).slice(1),
      strays: [...strays, ...unreached].filter((node) => node >= size),
    });
    this.#isStarting = true;
    identity.retire(generation + 1);
    return undefined;
  }

  #report(): Answer | undefined {
    const { startedAtMs = 0, unreached = [] } = this.#progress ?? {};
    const isPatient = this.#parts.host.now() - startedAtMs < STRAGGLER_PATIENCE_MS;
    if (!this.lacksMajority && (unreached.length === 0 || !isPatient))
      return success({ unreached });
    this.#hurry();
    return undefined;
  }

  /** For any alarm, since an earlier instance may have set it for this. */
  resume(): void {
    this.#hurry();
    this.#retryLater();
  }

  /** Asks the nodes that have yet to confirm. */
  #hurry(): void {
    const { identity, network } = this.#parts;
    const { strays = [], unreached = [] } = this.#progress ?? {};
    for (const peer of this.#isStarting ? [] : [...unreached, ...strays]) {
      const onReply = (floor: number): void => {
        if (this.#progress === undefined || this.#isStarting) return;
        if (this.lacksMajority) identity.raiseFloor(floor);
        const without = (nodes: number[]): number[] => nodes.filter((node) => node !== peer);
        this.#store({
          ...this.#progress,
          unreached: without(this.#progress.unreached),
          strays: without(this.#progress.strays),
        });
      };
      network.call(peer, END, null, { onReply });
    }
  }

  #retryLater(): void {
    const { deadlines, host } = this.#parts;
    const { startedAtMs = 0, strays = [], unreached = [] } = this.#progress ?? {};
    if (unreached.length + strays.length === 0) return;
    const backoffMs = Math.round((host.now() - startedAtMs) * BACKOFF_SHARE);
    const delayMs = Math.min(LONGEST_RETRY_MS, Math.max(SHORTEST_RETRY_MS, backoffMs));
    deadlines.set('deletion', host.now() + delayMs, () => this.resume());
  }

  #store(progress: Progress): void {
    this.#progress = progress;
    this.#parts.host.sql.run('UPDATE node SET deletion = ?', JSON.stringify(progress));
  }
}
