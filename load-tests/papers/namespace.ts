// Whole nodes behind a gateway, driven through the public API, with every call noted.
import type { Answer } from '../../shared/answer.ts';
import { NO_FAULTS, type Faults } from '../../shared/operations.ts';
import { required } from '../../objects/runtime/assert.ts';
import type { Envelope } from '../../objects/runtime/host.ts';
import { TUNING, type Tuning } from '../../objects/runtime/tuning.ts';
import type { Gateway } from '../../tests/simulator/gateway.ts';
import { GATEWAY } from '../../tests/simulator/network.ts';
import { insist } from '../../tests/simulator/violation.ts';
import { World } from '../../tests/simulator/world.ts';

export interface Request {
  method: string;
  path: string;
  body?: unknown;
  /** The node to enter through. */
  node?: number;
  /** It is sent this long after the others. */
  afterMs?: number;
}

interface NotedCall {
  from: number;
  /** The gateway's calls are all named `gateway`. */
  method: string;
  body: unknown;
}

export class Namespace implements Disposable {
  readonly world: World;
  readonly #gateway: Gateway;
  #calls: NotedCall[] = [];

  constructor(size: number, { seed = 1, ...tuning }: Partial<Tuning> & { seed?: number } = {}) {
    this.world = new World({ seed, size, tuning: { ...TUNING, ...tuning } });
    this.#gateway = this.world.newGateway();
    // This also has every node join.
    this.setFaults({});

    const { network } = this.world;
    const call = network.call.bind(network);
    network.call = ([from, to], request, ...rest) => {
      const { body, method } =
        from === GATEWAY ? { method: 'gateway', body: request } : (request as Envelope);
      this.#calls.push({ from, method, body });
      call([from, to], request, ...rest);
    };
  }

  setFaults(faults: Partial<Faults>): void {
    this.world.injectFaults({ ...NO_FAULTS, ...faults });
  }

  /** Sends the requests at the same moment, and runs until all are answered. */
  sendAll(requests: Request[]): Answer[] {
    const answers: Answer[] = [];
    let openCount = requests.length;
    for (const [index, { afterMs, body = {}, ...request }] of requests.entries()) {
      const text = request.method === 'GET' ? '' : JSON.stringify(body);
      const send = (): void =>
        this.#gateway.request({ ...request, text }, (answer) => {
          answers[index] = answer;
          openCount--;
        });
      if (afterMs === undefined) send();
      else this.world.timeline.after(afterMs, send);
    }
    for (let isRunning = true; isRunning; isRunning &&= openCount > 0) {
      isRunning = this.world.timeline.step();
    }
    insist(openCount === 0, 'A request was never answered.', requests);
    return answers;
  }

  /** The bodies of the answers, for requests that must all succeed. */
  performAll<Body>(requests: Request[]): Body[] {
    return this.sendAll(requests).map((answer) => {
      insist(answer.status === 200, 'A request failed.', answer);
      return JSON.parse(answer.body) as Body;
    });
  }

  perform<Body>(request: Request): Body {
    return required(this.performAll<Body>([request])[0], 'a request has an answer');
  }

  /** The calls that are made during `run`, and for `lingerMs` after it. */
  watch(run: () => void, lingerMs = 200): Traffic {
    this.#calls = [];
    run();
    this.world.timeline.runFor(lingerMs);
    return new Traffic(this.#calls.splice(0));
  }

  [Symbol.dispose](): void {
    this.world.close();
  }
}

export class Traffic {
  readonly #calls: NotedCall[];

  constructor(calls: NotedCall[]) {
    this.#calls = calls;
  }

  /** The calls with `name` in their method's name, from any node or from one. */
  count(name: string, caller?: number): number {
    const named = this.#calls.filter(({ method }) => method.includes(name));
    return named.filter(({ from }) => from === (caller ?? from)).length;
  }

  /** What the calls of one method carried. */
  bodies<Body>(name: string, caller?: number): Body[] {
    return this.#calls
      .filter(({ from, method }) => method === name && from === (caller ?? from))
      .map(({ body }) => body as Body);
  }
}

export const WRITE: Request = { method: 'POST', path: '/leases', body: { ttlMs: 1000 } };
