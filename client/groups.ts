import type { Caller } from './caller.ts';
import { POLL_MS } from './locks.ts';
import { Membership, type Terms } from './membership.ts';
import type { CallOptions } from './options.ts';
import { pathOf } from './server.ts';

export interface GroupSettings {
  detector?: 'fixed' | 'growing' | 'nfd-e';
  timeoutMs?: number;
  detectionMs?: number;
  mistakeEveryMs?: number;
  loss?: number;
  jitterMs?: number;
  minRecommended?: number;
  slowMs?: number;
  forgetMs?: number;
}

export interface GroupView<Data = unknown> {
  view: number;
  members: {
    member: string;
    state: 'trusted' | 'suspected';
    recommended: boolean;
    slow: boolean;
    incarnation: number;
    data: Data;
    mistakeCount: number;
  }[];
  leader: string | null;
  shards: (string | null)[];
  mistakes: {
    count: number;
    meanDurationMs: number | null;
    meanRecurrenceMs: number | null;
    accuracy: number;
  };
}

export interface ViewOptions extends CallOptions {
  /** How many shards to name owners for. */
  shards?: number;
}

export interface JoinOptions<Data = unknown> extends CallOptions {
  data?: Data;
  /** One second by default. The group's settings may overrule it. */
  intervalMs?: number;
  /** Runs before each challenge is answered. If it is slow or throws, the member is left out. */
  check?: () => unknown;
}

/** Workers that send heartbeats, and share shards. */
export class Group<Data = unknown> {
  readonly #caller: Caller;
  readonly #name: string;

  /** @internal */
  constructor(caller: Caller, name: string) {
    this.#caller = caller;
    this.#name = name;
  }

  /** Replaces all settings. */
  async configure(settings: GroupSettings, { signal }: CallOptions = {}): Promise<void> {
    const path = pathOf('groups', this.#name);
    await this.#caller.call({ method: 'PUT', path, body: settings, signal });
  }

  /** Joins, and sends heartbeats until it leaves. Use it with `await using`. */
  async join(member: string, options: JoinOptions<Data> = {}): Promise<Membership> {
    const { check, data, intervalMs, signal } = options;
    const call = { path: pathOf('groups', this.#name), body: { member, data, intervalMs }, signal };
    const terms = await this.#caller.call<Terms>({ method: 'POST', ...call });
    return new Membership(this.#caller, { group: this.#name, member, check }, terms);
  }

  async view({ shards, signal }: ViewOptions = {}): Promise<GroupView<Data>> {
    const path = pathOf('groups', this.#name, { shards });
    return this.#caller.call({ method: 'GET', path, signal });
  }

  /** Gives the view now and after each change. One that came and went in between may be skipped. */
  async *observe(options: ViewOptions = {}): AsyncGenerator<GroupView<Data>, void> {
    const { shards, signal } = options;
    let latest = await this.view(options);
    for (yield latest; ;) {
      const after = latest.view;
      const path = pathOf('groups', this.#name, { after, waitMs: POLL_MS, shards });
      const call = { method: 'GET', path, waitMs: POLL_MS, retryMs: Infinity, signal } as const;
      latest = await this.#caller.call<GroupView<Data>>(call);
      if (latest.view !== after) yield latest;
    }
  }
}
