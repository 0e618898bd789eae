import { setImmediate } from 'node:timers/promises';
import { World } from '../simulator/world.ts';
import { Api } from './api.ts';

/** Lets a test with `await` in it drive the simulator. Time passes only while the test waits. */
class SimulatedBackend {
  world;
  gateway;
  #waiting = new Set();
  #isRunning = false;

  constructor(options) {
    this.world = new World({ seed: 1, size: 5, ...options });
    this.gateway = this.world.newGateway();
  }

  now() {
    return this.world.timeline.nowMs;
  }

  sleep(ms) {
    return this.#waitFor((done) => this.world.timeline.after(ms, done));
  }

  /** Like the Worker, it carries a blob as base64. */
  async send(given) {
    const base64 = given.path === '/blobs' && Buffer.from(given.text).toString('base64');
    const request = base64 === false ? given : { ...given, text: JSON.stringify({ base64 }) };
    const { body, status } = await this.#waitFor((done) => this.gateway.request(request, done));
    if (status !== 200 || !given.path.startsWith('/blobs/')) return { status, text: body };
    return { status, text: Buffer.from(JSON.parse(body).base64, 'base64').toString() };
  }

  async connect(request, listener) {
    const result = await this.#waitFor((done) => this.gateway.connect(request, listener, done));
    if ('status' in result) throw new Error(`The socket was refused with ${result.status}.`);
    return {
      send: (data) => result.send(typeof data === 'string' ? data : undefined),
      close: () => result.close(),
    };
  }

  #waitFor(start) {
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      start((value) => {
        this.#waiting.delete(reject);
        resolve(value);
      });
      if (!this.#isRunning) void this.#run();
    });
  }

  async #run() {
    this.#isRunning = true;
    try {
      for (await setImmediate(); this.#waiting.size > 0; await setImmediate()) {
        const waitingCount = this.#waiting.size;
        while (this.#waiting.size === waitingCount) {
          if (!this.world.timeline.step()) throw new Error('Nothing is left to happen.');
        }
      }
    } catch (error) {
      for (const reject of this.#waiting) reject(error);
      this.#waiting.clear();
    }
    this.#isRunning = false;
  }
}

export function simulated(options = {}) {
  const backend = new SimulatedBackend(options);
  return { api: new Api(backend), backend, world: backend.world };
}
