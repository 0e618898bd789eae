import { test as base, inject } from 'vitest';
import { Tessera } from '../../client/index.ts';
import { overHttp } from './api.ts';

/** A new namespace on the shared server: `api` speaks plain HTTP, and `connect` makes clients. */
export const test = base.extend({
  namespace: ({ task: _task }, use) => use(crypto.randomUUID()),
  api: ({ namespace }, use) => use(overHttp(inject('serverUrl'), namespace)),
  connect: async ({ namespace }, use) => {
    const clients = [];
    await use((options) => {
      clients.push(new Tessera({ url: inject('serverUrl'), namespace, ...options }));
      return clients.at(-1);
    });
    for (const client of clients) client.close();
  },
}).concurrent;

/** A network between a client and the server. `spoil` may return 'request' or 'answer' to lose it, or 'silence'. */
export function faultyNetwork(spoil) {
  return {
    async fetch(url, init) {
      const fault = spoil(init.method, url);
      if (fault === 'silence') return new Promise(() => {});
      if (fault === 'request') throw new TypeError('fetch failed');
      const response = await fetch(url, init);
      if (fault === 'answer') throw new TypeError('fetch failed');
      return response;
    },
  };
}

export async function take(stream, count) {
  const items = [];
  for await (const item of stream) if (items.push(item) === count) break;
  return items;
}
