// The obvious alternative: a lock with a lease and a fence, on one Durable Object and with no queue.
import { DurableObject } from 'cloudflare:workers';

export class Locks extends DurableObject {
  #fence: number | undefined;

  acquire(name: string, ttlMs: number): object | undefined {
    const { kv } = this.ctx.storage;
    if ((kv.get<{ untilMs: number }>(name)?.untilMs ?? 0) > Date.now()) return undefined;
    this.#fence = (this.#fence ?? kv.get<number>('') ?? 0) + 1;
    const grant = { lease: crypto.randomUUID(), fence: this.#fence, untilMs: Date.now() + ttlMs };
    kv.put('', this.#fence);
    kv.put(name, grant);
    return grant;
  }

  release(name: string, lease: string | null): object | undefined {
    const { kv } = this.ctx.storage;
    return kv.get<{ lease: string }>(name)?.lease === lease && kv.delete(name) ? {} : undefined;
  }
}

export default {
  async fetch(request: Request, env: { Locks: DurableObjectNamespace<Locks> }): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url);
    const locks = env.Locks.getByName('all');
    const result = await (request.method === 'POST'
      ? locks.acquire(pathname, (await request.json<{ ttlMs: number }>()).ttlMs)
      : locks.release(pathname, searchParams.get('lease')));
    return Response.json(result ?? {}, { status: result === undefined ? 409 : 200 });
  },
};
