import { setImmediate } from 'node:timers/promises';
import { range } from '../../objects/runtime/roster.ts';
import { ApiError, success } from '../../shared/answer.ts';
import { ADMIN } from '../../shared/api/access.ts';
import { interpret } from '../../shared/api/interpret.ts';
import { describeCluster, describeMetrics } from '../../worker/cluster.ts';
import { calmWeather, GATEWAY } from '../simulator/network.ts';
import { World } from '../simulator/world.ts';
import { Api } from './api.ts';

/** Lets a test with `await` in it drive the simulator. Time passes only while the test waits. */
class SimulatedBackend {
  world;
  gateway;
  #size;
  #waiting = new Set();
  #interpreting = Promise.resolve();
  #interpretingCount = 0;
  #isRunning = false;

  constructor(options) {
    this.world = new World({ seed: 1, size: 5, ...options });
    this.gateway = this.world.newGateway();
    this.#size = this.gateway.configuredSize;
  }

  now() {
    return this.world.timeline.nowMs;
  }

  sleep(ms) {
    return this.#waitFor((done) => this.world.timeline.after(ms, done));
  }

  async send(request) {
    try {
      const interpretation = await this.#interpret(request);
      const { body, status } = await this.#waitFor((done) => {
        this.#perform(interpretation, request.node, done);
      });
      return { status, text: body };
    } catch (error) {
      if (error instanceof ApiError)
        return { status: error.answer.status, text: error.answer.body };
      throw error;
    }
  }

  /** One at a time, because digests run on other threads and would finish in any order. */
  #interpret({ key, method, path: target, text = '' }) {
    const [path, query = ''] = target.split('?');
    const request = { principal: ADMIN, namespace: 'test', method, path, query, body: text, key };
    const result = this.#interpreting.then(() => interpret(request, true));
    const settle = () => this.#interpretingCount--;
    this.#interpretingCount++;
    this.#interpreting = result.then(settle, settle);
    return result;
  }

  #perform({ intent, key }, entryNode, done) {
    const { gateway, world } = this;
    const { operation, type, waitMs = 0 } = intent;
    if (type === 'cluster') {
      world.census(gateway, (census) => done(describeCluster(census)));
    } else if (type === 'metrics') {
      world.census(gateway, (census) =>
        done({ status: 200, body: describeMetrics('test', census) }),
      );
    } else if (type === 'faults') {
      this.#inject(intent.faults);
      done(success({}));
    } else {
      world.call(gateway, { operation, waitMs, key, isWrite: type === 'write' }, entryNode, done);
    }
  }

  #inject({ crashed, delayMs, duplicate, loss, partitions, stalled }) {
    const { network, random } = this.world;
    const sideOf = (node) => partitions.findIndex((side) => side.includes(node));
    const isCut = (from, to) =>
      from !== GATEWAY && to !== GATEWAY && (sideOf(from) !== sideOf(to) || random.chance(loss));
    network.weather = { ...calmWeather(1 + delayMs / 2), duplicate, isCut };
    for (const id of range(this.#size)) {
      const object = this.world.object(id);
      if (object.health === 'up') object.wake().node.learnSize(this.#size);
      object.setHealth(crashed.includes(id) ? 'crashed' : stalled.includes(id) ? 'stalled' : 'up');
    }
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
        while (this.#interpretingCount === 0 && this.#waiting.size === waitingCount) {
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
