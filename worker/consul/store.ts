import { ApiError } from '../../shared/answer.ts';
import { authorize, type Access, type Principal } from '../../shared/api/access.ts';
import { interpret } from '../../shared/api/interpret.ts';
import { parseExactly } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Namespace } from '../namespace.ts';
import { NativeError } from './errors.ts';

/** All that the adapter stores is under this. */
export const ROOT = '_consul/';

/** A wait leaves these for reading what has changed. */
const SUBREQUESTS_AFTER_WAIT = 150;

/** A loop starts no further round once its request has made this many. */
const SUBREQUESTS_FOR_LOOPS = 600;

/** A native key. An absent one has revision 0. */
export interface Entry {
  key: string;
  value: unknown;
  revision: number;
  attached?: true;
  putRevision?: number;
}

export interface Page {
  entries: Entry[];
  revision: number;
  cursor: string | null;
}

export interface Changes {
  events: { key: string }[];
  revision: number;
}

export type Step =
  | { op: 'get' | 'delete'; key: string }
  | { op: 'put'; key: string; value: unknown; lease?: string; keep?: boolean; lingerMs?: number };

/** The native API of one namespace, for one request. */
export class Store {
  readonly name: string;
  readonly principal: Principal;
  readonly namespace: Namespace;

  constructor(namespace: Namespace, name: string, principal: Principal) {
    this.namespace = namespace;
    this.name = name;
    this.principal = principal;
  }

  get canGoOn(): boolean {
    return this.namespace.subrequestCount < SUBREQUESTS_FOR_LOOPS;
  }

  /** A token's prefix is matched against Consul's names, so every route must call this. */
  authorize(access: Access, name?: string): void {
    authorize(this.principal, this.name, { access, name });
  }

  async call<Body>(method: string, path: string, body: object = {}, query = ''): Promise<Body> {
    const { name, namespace, principal } = this;
    const caller = { principal: { ...principal, prefix: ROOT }, namespace: name, hasFaults: false };
    const request = { method, path, query, body: JSON.stringify(body), key: undefined };
    const { intent } = interpret({ ...caller, ...request });
    if (!('operation' in intent)) throw new Error(`${path} is neither a read nor a write.`);

    const { operation, type, waitMs = 0 } = intent;
    const order = { id: crypto.randomUUID(), isWrite: type === 'write', operation, waitMs };
    const spent = namespace.subrequestCount + (waitMs > 0 ? SUBREQUESTS_AFTER_WAIT : 0);
    const answer = await namespace.call(order, spent);
    if (answer.status !== 200) throw new NativeError(answer);
    return parseExactly(answer.body) as Body;
  }

  /** The keys as they all were at one revision. */
  read(keys: string[]): Promise<{ results: Entry[]; revision: number }> {
    const steps = keys.map((key): Step => ({ op: 'get', key }));
    return this.#transact([], steps);
  }

  /** Takes the steps, unless one of the entries has changed since it was read. */
  async writeIfUnchanged(entries: Entry[], steps: Step[]): Promise<boolean> {
    return (await this.#transact(entries, steps)).succeeded;
  }

  page(prefix: string, cursor = ''): Promise<Page> {
    return this.#get('/kv', { prefix, cursor, limit: `${LIMITS.pageSize}` });
  }

  /** Visits the keys under a prefix as they were at one revision, which it returns. */
  async list(prefix: string, visit: (entry: Entry) => void): Promise<number> {
    const { listedPages } = LIMITS.consul;
    let cursor = '';
    for (let count = 0; count < listedPages; count++) {
      const page = await this.page(prefix, cursor);
      for (const entry of page.entries) visit(entry);
      if (page.cursor === null) return page.revision;
      cursor = page.cursor;
    }
    const bound = `${listedPages} pages of ${LIMITS.pageSize} keys or 1 MiB`;
    throw new ApiError('too_large', `A listing reads at most ${bound}. Use a longer prefix.`);
  }

  watch(prefix: string, after: number, waitMs: number): Promise<Changes> {
    return this.#get('/watch', { prefix, after: `${after}`, waitMs: `${waitMs}` });
  }

  #get<Body>(path: string, query: Record<string, string>): Promise<Body> {
    return this.call('GET', path, {}, new URLSearchParams(query).toString());
  }

  #transact(
    unchanged: Entry[],
    steps: Step[],
  ): Promise<{ succeeded: boolean; results: Entry[]; revision: number }> {
    const conditions = unchanged.map(({ key, revision }) => ({ key, revision }));
    // oxlint-disable-next-line unicorn/no-thenable -- The contract names it so, and it is no function.
    return this.call('POST', '/txn', { if: conditions, then: steps });
  }
}
