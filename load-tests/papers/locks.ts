// The mutual exclusion papers of Sopena et al., Bouillaguet et al., Rodrigues et al. and Mauffret et
// al., on the lock engines. docs/algorithms.md has their titles.
import { range } from '../../objects/runtime/roster.ts';
import { dimension } from '../../objects/vcube/topology.ts';
import type { EngineName } from '../../shared/engines.ts';
import { Random } from '../../tests/simulator/random.ts';
import { Namespace, type Request, type Traffic } from './namespace.ts';
import { slashed, type Family, type Table } from './table.ts';

const SIZES = [4, 8, 16, 32, 64];

/** A migrating lock's cost depends on its past, so it takes more entries to find the mean. */
const MIGRATING_ENTRIES = 400;
const ENTRIES = 20;
const UNITS = 3;
const LEASE_SECONDS = 10;

/** Long enough for all that a step set off to arrive. */
const SETTLE_MS = 30;

interface Packet {
  messages: { type?: string; signal?: { type: string } }[];
}

interface Grant {
  lease: string;
}

/** One lock, which every node has taken once. So all have a lease, and the charter or a fence block. */
class UsedLock implements Disposable {
  readonly namespace: Namespace;
  readonly #path: string;
  readonly #size: number;
  readonly #capacity: number;
  readonly #random = new Random(1);

  constructor(engine: EngineName, size: number, capacity = 1) {
    this.namespace = new Namespace(size);
    this.#path = `/locks/_${engine}/a`;
    this.#size = size;
    this.#capacity = capacity;
    for (const node of range(size)) this.#enterAndLeave(node);
  }

  /** Random nodes take the free lock, one after another. */
  enterAlone(entryCount: number): Traffic {
    return this.namespace.watch(() => {
      for (const _ of range(entryCount)) this.#enterAndLeave(this.#pickNode());
    });
  }

  /** A random node asks while the last one holds the lock, so every entry has waited. */
  enterBehindHolder(entryCount: number): Traffic {
    const { namespace } = this;
    let holder = 0;
    let grant = namespace.perform<Grant>(this.#acquire(holder));
    return namespace.watch(() => {
      for (const _ of range(entryCount)) {
        const next = (holder + this.#random.integer(1, this.#size - 1)) % this.#size;
        const release = { ...this.#release(holder, grant), afterMs: SETTLE_MS };
        [grant = grant] = namespace.performAll<Grant>([this.#acquire(next), release]);
        holder = next;
      }
    });
  }

  [Symbol.dispose](): void {
    this.namespace[Symbol.dispose]();
  }

  #pickNode(): number {
    return this.#random.integer(0, this.#size - 1);
  }

  #enterAndLeave(node: number): void {
    const { namespace } = this;
    namespace.perform(this.#release(node, namespace.perform<Grant>(this.#acquire(node))));
    namespace.world.timeline.runFor(SETTLE_MS);
  }

  #acquire(node: number): Request {
    const body = { capacity: this.#capacity, waitMs: 5000 };
    return { method: 'POST', path: this.#path, body, node };
  }

  #release(node: number, { lease }: Grant): Request {
    return { method: 'DELETE', path: `${this.#path}?lease=${lease}`, node };
  }
}

/** The messages of one type in an engine's packets. */
function countOnLinks(traffic: Traffic, engine: EngineName, type: string, from?: number): number {
  return traffic
    .bodies<Packet>(`${engine}.link`, from)
    .flatMap(({ messages }) => messages)
    .filter((message) => (message.signal ?? message).type === type).length;
}

/** Means for an entry. */
export function migrate(
  size: number,
  isHeld: boolean,
  entryCount = MIGRATING_ENTRIES,
): Record<'requests' | 'commits' | 'tokens' | 'acknowledgements', number> {
  using lock = new UsedLock('migrating', size);
  const traffic = isHeld ? lock.enterBehindHolder(entryCount) : lock.enterAlone(entryCount);
  const meanOf = (type: string): number => countOnLinks(traffic, 'migrating', type) / entryCount;
  return {
    requests: meanOf('request'),
    commits: meanOf('commit'),
    tokens: meanOf('token'),
    acknowledgements: traffic.count('migrating.link') / entryCount,
  };
}

function migrating(): Table {
  return {
    title: 'Messages of an entry to a migrating lock. Free / held by another node',
    columns: ['n', 'log2 n + 1', 'Requests', 'Commits', 'Tokens', 'Sum', 'Acknowledgements'],
    rows: SIZES.map((size) => {
      const runs = [migrate(size, false), migrate(size, true)];
      const cell = (read: (run: (typeof runs)[number]) => number): string =>
        slashed(...runs.map(read));
      return [
        size,
        dimension(size) + 1,
        cell(({ requests }) => requests),
        cell(({ commits }) => commits),
        cell(({ tokens }) => tokens),
        cell(({ commits, requests, tokens }) => requests + commits + tokens),
        cell(({ acknowledgements }) => acknowledgements),
      ];
    }),
  };
}

/** Means for an entry, and the most requests that one node sent for a single entry. */
export function askPermission(
  size: number,
): Record<'asking' | 'acknowledgements' | 'fence' | 'fanOut', number> {
  using lock = new UsedLock('permission', size, UNITS);
  const traffic = lock.enterAlone(ENTRIES);
  const single = lock.enterAlone(1);
  return {
    asking: countAsking(traffic) / ENTRIES,
    acknowledgements: traffic.count('permission.link') / ENTRIES,
    fence: (2 * traffic.count('witness.raise')) / ENTRIES,
    fanOut: Math.max(
      ...range(size).map((node) => countOnLinks(single, 'permission', 'request', node)),
    ),
  };
}

function countAsking(traffic: Traffic): number {
  return traffic.bodies<Packet>('permission.link').flatMap(({ messages }) => messages).length;
}

function permission(): Table {
  return {
    title: `Messages of an entry to a free semaphore with k = ${UNITS}`,
    columns: [
      'n',
      'Raymond',
      'Over trees',
      'Requests and replies',
      'Acknowledgements',
      'Fence',
      'Sum',
      'Fan-out: log2 n / ours',
    ],
    rows: SIZES.map((size) => {
      const { acknowledgements, asking, fanOut, fence } = askPermission(size);
      return [
        size,
        `${2 * size - UNITS - 1} to ${2 * (size - 1)}`,
        3 * (size - 1),
        asking,
        acknowledgements,
        fence,
        asking + acknowledgements + fence,
        slashed(dimension(size), fanOut),
      ];
    }),
  };
}

const STEPS = ['ask', 'offer', 'end', 'commit', 'look'];

/** Mean calls of each of the steps, for an entry and its release. */
export function gatherVotes(size: number): number[] {
  using lock = new UsedLock('recoverable', size);
  const traffic = lock.enterAlone(ENTRIES);
  return STEPS.map((step) => traffic.count(`recoverable.${step}`) / ENTRIES);
}

function recoverable(): Table {
  return {
    title: 'Calls of an entry to a free recoverable lock, with its release',
    columns: [
      'n',
      'Paper, 3 (n - 1)',
      'Asks',
      'Votes',
      'Ends',
      'Commits',
      'Reads',
      'Sum',
      'With replies',
    ],
    rows: SIZES.map((size) => {
      const calls = gatherVotes(size);
      const sum = calls.reduce((total, count) => total + count);
      return [size, 3 * (size - 1), ...calls, sum, 2 * sum];
    }),
  };
}

/** Each node takes a lock of its own once a second, which by itself needs no other node. */
function countUpkeep(size: number): number {
  using namespace = new Namespace(size);
  const { timeline } = namespace.world;
  const useFor = (seconds: number): void => {
    for (const _ of range(seconds)) {
      const endMs = timeline.nowMs + 1000;
      const grants = namespace.performAll<Grant>(
        range(size).map((node) => ({ method: 'POST', path: `/locks/_migrating/${node}`, node })),
      );
      namespace.performAll(
        grants.map(({ lease }, node) => ({ method: 'DELETE', path: `/leases/${lease}`, node })),
      );
      timeline.runFor(endMs - timeline.nowMs);
    }
  };
  useFor(2);
  const traffic = namespace.watch(() => useFor(LEASE_SECONDS), 0);
  return (2 * (traffic.count('relay.') + traffic.count('paxos.accept'))) / LEASE_SECONDS;
}

function nodeLeases(): Table {
  return {
    title: 'Messages a second that renew node leases, with every node in use',
    columns: ['n', ...SIZES.map(String)],
    rows: [['To the token holder, and its votes', ...SIZES.map(countUpkeep)]],
  };
}

export const LOCKS: Family = [migrating, permission, recoverable, nodeLeases];
