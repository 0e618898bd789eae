// The obvious alternative: a lock with a lease and a fence, on one Durable Object and with no queue.
import { DurableObject } from 'cloudflare:workers';

export class Locks extends DurableObject {
  #fence: number | undefined;
  #stall: PromiseWithResolvers<void> | undefined;
  readonly #counters = { visits: 0, rows_written: 0 };

  async acquire(name: string, ttlMs: number): Promise<object | undefined> {
    await this.#arrive();
    const { kv } = this.ctx.storage;
    if ((kv.get<{ untilMs: number }>(name)?.untilMs ?? 0) > Date.now()) return undefined;
    this.#fence = (this.#fence ?? kv.get<number>('') ?? 0) + 1;
    const grant = { lease: crypto.randomUUID(), fence: this.#fence, untilMs: Date.now() + ttlMs };
    kv.put('', this.#fence);
    kv.put(name, grant);
    this.#counters.rows_written += 2;
    return grant;
  }

  async release(name: string, lease: string | null): Promise<object | undefined> {
    await this.#arrive();
    const { kv } = this.ctx.storage;
    if (kv.get<{ lease: string }>(name)?.lease !== lease) return undefined;
    kv.delete(name);
    this.#counters.rows_written++;
    return {};
  }

  /** As Tessera's injected stall does, this holds every call until it is healed. */
  setStalled(isStalled: boolean): void {
    this.#stall?.resolve();
    this.#stall = isStalled ? Promise.withResolvers() : undefined;
  }

  metrics(): string {
    return Object.entries(this.#counters)
      .map(([name, count]) => `tessera_${name}_total{} ${count}`)
      .join('\n');
  }

  #arrive(): Promise<void> | undefined {
    this.#counters.visits++;
    return this.#stall?.promise;
  }
}

export default {
  async fetch(request: Request, env: { Locks: DurableObjectNamespace<Locks> }): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url);
    const locks = env.Locks.getByName('all');
    if (pathname.endsWith('/metrics')) return new Response(await locks.metrics());
    if (pathname.endsWith('/cluster')) return Response.json({ token: { holder: 0 } });
    if (pathname.endsWith('/faults')) {
      await locks.setStalled('stalled' in (await request.json<object>()));
      return Response.json({});
    }
    const result = await (request.method === 'POST'
      ? locks.acquire(pathname, (await request.json<{ ttlMs: number }>()).ttlMs)
      : locks.release(pathname, searchParams.get('lease')));
    return Response.json(result ?? {}, { status: result === undefined ? 409 : 200 });
  },
};
