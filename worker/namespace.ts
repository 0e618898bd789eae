import { waitUntil } from 'cloudflare:workers';
import { censusThrough } from '../objects/routing/census.ts';
import { Convoys, type RequestScope } from '../objects/routing/convoys.ts';
import { Directory } from '../objects/routing/directory.ts';
import type { Route } from '../objects/routing/dispatch.ts';
import type { Order } from '../objects/routing/errand.ts';
import type { Census, Transport, Visit } from '../objects/routing/protocol.ts';
import { createsNamespace, reach } from '../objects/routing/reach.ts';
import type { Clock } from '../objects/runtime/host.ts';
import { WIRE_VERSION } from '../objects/runtime/peers.ts';
import { settingsOf, stubOf, type Env, type NodeStub } from '../objects/shell/env.ts';
import type { Answer } from '../shared/answer.ts';
import type { Operation } from '../shared/operations.ts';

const MAX_NAMESPACES = 10_000;

/** What the isolate's requests to one namespace share. It holds no stub and no timer. */
interface Commons {
  directory: Directory;
  convoys: Convoys;
}

const commonsByName = new Map<string, Commons>();

const clock: Clock = {
  now: () => Date.now(),
  soon: (run) => queueMicrotask(run),
  after(delayMs, run) {
    const timeout = setTimeout(run, delayMs);
    return () => clearTimeout(timeout);
  },
};

/** Any request may resolve a promise. The runtime then goes on in the request that made it. */
const lend: RequestScope['lend'] = <Value>(run: (value: Value) => void) => {
  const { promise, resolve } = Promise.withResolvers<Value>();
  void promise.then(run);
  return resolve;
};

function stayAlive(): () => void {
  const { promise, resolve } = Promise.withResolvers<void>();
  waitUntil(promise);
  return resolve;
}

/** The nodes of one namespace, as one request reaches them. */
export class Namespace {
  readonly #env: Env;
  readonly #name: string;
  readonly #entryNode: number | undefined;
  #subrequestCount = 0;

  constructor(env: Env, name: string, entryNode: number | undefined) {
    this.#env = env;
    this.#name = name;
    this.#entryNode = entryNode;
  }

  /** How many its calls have made so far. */
  get subrequestCount(): number {
    return this.#subrequestCount;
  }

  stub(node: number): NodeStub {
    return stubOf(this.#env, { namespace: this.#name, node });
  }

  /** `spent` is how many of the request's subrequests this call must do without. */
  call(order: Order<Operation>, spent = 0): Promise<Answer> {
    const route = { ...this.#route(createsNamespace(order)), spent };
    return new Promise((resolve) => reach(route, order, this.#entryNode, resolve));
  }

  /** An answer is a refusal. */
  census(withQuorum: boolean): Promise<Census | Answer> {
    return new Promise((resolve) =>
      censusThrough(this.#route(false), this.#entryNode, withQuorum, resolve),
    );
  }

  #route(mayCreate: boolean): Route {
    const configuredSize = settingsOf(this.#env).nodes;
    const transport: Transport = (node, request, onReply) => {
      const visit: Visit = { version: WIRE_VERSION, request, configuredSize, mayCreate };
      this.#subrequestCount++;
      this.stub(node)
        .visit(JSON.stringify(visit))
        .then(onReply, () => onReply(undefined));
    };
    const { convoys, directory } = commonsOf(this.#name);
    const scope = { clock, transport, lend, stayAlive };
    return { clock, transport: convoys.transportFor(scope), directory, configuredSize };
  }
}

function commonsOf(name: string): Commons {
  const known = commonsByName.get(name);
  if (known !== undefined) return known;
  const [oldest] = commonsByName.keys();
  if (oldest !== undefined && commonsByName.size >= MAX_NAMESPACES) commonsByName.delete(oldest);
  const commons = { directory: new Directory(), convoys: new Convoys() };
  commonsByName.set(name, commons);
  return commons;
}
