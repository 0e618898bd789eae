import { censusThrough } from '../objects/routing/census.ts';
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

const MAX_DIRECTORIES = 10_000;

/** Hints that the isolate's requests share. They hold no stub, timer or promise. */
const directories = new Map<string, Directory>();

const clock: Clock = {
  now: () => Date.now(),
  soon: (run) => queueMicrotask(run),
  after(delayMs, run) {
    const timeout = setTimeout(run, delayMs);
    return () => clearTimeout(timeout);
  },
};

/** The nodes of one namespace, as one request reaches them. */
export class Namespace {
  readonly #env: Env;
  readonly #name: string;
  readonly #entryNode: number | undefined;

  constructor(env: Env, name: string, entryNode: number | undefined) {
    this.#env = env;
    this.#name = name;
    this.#entryNode = entryNode;
  }

  stub(node: number): NodeStub {
    return stubOf(this.#env, { namespace: this.#name, node });
  }

  call(order: Order<Operation>): Promise<Answer> {
    const route = this.#route(createsNamespace(order));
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
      this.stub(node)
        .visit(JSON.stringify(visit))
        .then(onReply, () => onReply(undefined));
    };
    return { clock, transport, directory: directoryOf(this.#name), configuredSize };
  }
}

function directoryOf(name: string): Directory {
  const known = directories.get(name);
  if (known !== undefined) return known;
  const [oldest] = directories.keys();
  if (oldest !== undefined && directories.size >= MAX_DIRECTORIES) directories.delete(oldest);
  const directory = new Directory();
  directories.set(name, directory);
  return directory;
}
