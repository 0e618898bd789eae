import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { TestSocket } from './socket.ts';

/** A namespace as a user sees it, on the real runtime or in the simulator. */
export class Api {
  #backend;

  constructor(backend) {
    this.#backend = backend;
  }

  now() {
    return this.#backend.now();
  }

  sleep(ms) {
    return this.#backend.sleep(ms);
  }

  /** A string body is sent as it is. */
  async send(method, path, body, { key, node, headers } = {}) {
    const sentAtMs = this.now();
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    const answer = await this.#backend.send({ method, path, text, key, node, headers });
    const answeredAtMs = this.now();
    const parsed = answer.text.startsWith('{') ? JSON.parse(answer.text) : {};
    return { ...parsed, ...answer, sentAtMs, answeredAtMs, tookMs: answeredAtMs - sentAtMs };
  }

  get(path, options) {
    return this.send('GET', path, undefined, options);
  }

  post(path, body, options) {
    return this.send('POST', path, body, options);
  }

  put(path, body, options) {
    return this.send('PUT', path, body, options);
  }

  delete(path, options) {
    return this.send('DELETE', path, undefined, options);
  }

  /** `path` is `/socket`, or a channel's. */
  async connect(path = '/socket', options = {}) {
    const socket = new TestSocket(this, options);
    socket.wire = await this.#backend.connect({ ...options, path }, socket);
    return socket;
  }

  /** A new socket that follows one channel. */
  async subscribe(channel, { node, ...fields } = {}) {
    const socket = await this.connect('/socket', { node });
    await socket.subscribe(channel, fields);
    return socket;
  }

  async publish(channel, data, { after, ...options } = {}) {
    return ok(await this.post(`/channels/${channel}`, { data, after }, options));
  }

  /** Resolves to the revision. */
  async set(key, value, fields = {}) {
    return ok(await this.put(`/kv/${key}`, { value, ...fields })).revision;
  }

  transact(conditions, onSuccess, onFailure, options) {
    // oxlint-disable-next-line unicorn/no-thenable
    return this.post('/txn', { if: conditions, then: onSuccess, else: onFailure }, options);
  }

  async lease(ttlMs = 60_000) {
    return ok(await this.post('/leases', { ttlMs })).lease;
  }

  /** Acquires a lock that is expected to be free. */
  async hold(name, body = {}, options = {}) {
    return ok(await this.post(`/locks/${name}`, body, options));
  }

  release({ lease, name }) {
    return this.delete(`/locks/${encodeURIComponent(name)}?lease=${lease}`);
  }

  /** Resolves once the acquire is in the queue. Its own answer is the promise in `answer`. */
  async enqueue(name, body = {}, options = {}) {
    const { waiterCount } = await this.get(`/locks/${name}`);
    const answer = this.post(`/locks/${name}`, { waitMs: 30_000, ...body }, options);
    await this.until(async () => (await this.get(`/locks/${name}`)).waiterCount > waiterCount);
    return { answer };
  }

  async owners(name) {
    const { holders, waiters } = ok(await this.get(`/locks/${name}`));
    const ownersOf = (claims) => claims.map(({ owner }) => owner);
    return { holders: ownersOf(holders), waiters: ownersOf(waiters) };
  }

  async setFaults(faults) {
    ok(await this.put('/faults', faults));
  }

  /** One of the metrics, added up over the nodes. */
  async counter(name) {
    const { text } = ok(await this.get('/metrics'));
    const samples = [...text.matchAll(new RegExp(`^tessera_${name}_total\\{.*\\} (\\d+)$`, 'gm'))];
    return samples.reduce((sum, [, value]) => sum + Number(value), 0);
  }

  async until(isSo, timeoutMs = 15_000) {
    const endMs = this.now() + timeoutMs;
    while (!(await isSo())) {
      if (this.now() > endMs) throw new Error(`Still not so: ${isSo}`);
      await this.sleep(20);
    }
  }
}

export function ok(answer) {
  if (answer.status !== 200) throw new Error(`Expected 200, and got ${answer.text}`);
  return answer;
}

export function overHttp(url, namespace = crypto.randomUUID(), always = {}) {
  return new Api({
    now: () => performance.now(),
    sleep: setTimeout,
    async send({ headers, key, method, node, path, text }) {
      const named = Object.entries({
        'Idempotency-Key': key,
        'Tessera-Node': node,
        ...always,
        ...headers,
      });
      const response = await fetch(`${url}/api/v1/${namespace}${path}`, {
        method,
        body: text,
        headers: named.filter(([, value]) => value !== undefined),
      });
      return { status: response.status, text: await response.text(), headers: response.headers };
    },
    async connect({ node, path }, listener) {
      const address = new URL(`${url}/api/v1/${namespace}${path}`);
      if (node !== undefined) address.searchParams.set('node', node);
      const socket = new WebSocket(address, { headers: always });
      socket.on('message', (data) => listener.onFrame(data.toString()));
      socket.on('close', (code, reason) => listener.onClose(code, reason.toString()));
      await once(socket, 'open').catch(({ message }) => {
        throw new Error(`The socket was refused with ${/\d{3}/.exec(message)}.`);
      });
      socket.on('error', () => {});
      return socket;
    },
  });
}
