import { CENSUS_TIMEOUT_MS, takeCensus } from '../objects/routing/census.ts';
import { Directory } from '../objects/routing/directory.ts';
import { dispatch, type Route } from '../objects/routing/dispatch.ts';
import { enter } from '../objects/routing/enter.ts';
import { firstCall, type Order } from '../objects/routing/errand.ts';
import type { Census, Reply, Transport, Visit } from '../objects/routing/protocol.ts';
import type { Clock } from '../objects/runtime/host.ts';
import { WIRE_VERSION } from '../objects/runtime/peers.ts';
import { stubOf, type Env, type NodeApi } from '../objects/shell/env.ts';
import { ApiError, invalid, type Answer } from '../shared/answer.ts';
import { DEFAULTS, LIMITS } from '../shared/limits.ts';

const MAX_DIRECTORIES = 10_000;

/** Hints that the isolate's requests share. They hold no stub, timer or promise. */
const directories = new Map<string, Directory>();

const clock: Clock = {
  now: () => Date.now(),
  after(delayMs, run) {
    const timeout = setTimeout(run, delayMs);
    return () => clearTimeout(timeout);
  },
};

/** The nodes of one namespace, as one request reaches them. */
export class Namespace {
  readonly configuredSize: number;
  readonly #env: Env;
  readonly #name: string;
  readonly #entryNode: number | undefined;

  constructor(env: Env, name: string, entryNode: number | undefined) {
    this.configuredSize = configuredSizeOf(env);
    this.#env = env;
    this.#name = name;
    this.#entryNode = entryNode;
  }

  stub(node: number): NodeApi {
    return stubOf(this.#env, { namespace: this.#name, node });
  }

  call(order: Order): Promise<Answer> {
    const route = this.#route(order.isWrite || order.waitMs > 0);
    const call = firstCall(order, clock.now());
    return new Promise((resolve) => {
      if (this.#entryNode === undefined) dispatch(route, call, resolve);
      else enter(route, this.#entryNode, call, resolve);
    });
  }

  async census(): Promise<Census> {
    const route = this.#route(false);
    const node = this.#entryNode;
    if (node === undefined) return new Promise((resolve) => takeCensus(route, resolve));

    const reply = await new Promise<Reply | undefined>((resolve) => {
      clock.after(3 * CENSUS_TIMEOUT_MS, () => resolve(undefined));
      route.transport(node, { type: 'census' }, resolve);
    });
    if (reply?.type === 'census') return reply.census;
    if (reply?.type === 'entered') throw invalid(`This namespace has no node ${node}.`);
    throw new ApiError('unavailable', `Node ${node} did not answer.`);
  }

  #route(mayCreate: boolean): Route {
    const { configuredSize } = this;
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

function configuredSizeOf({ TESSERA_NODES = DEFAULTS.nodes }: Env): number {
  const size = Number(TESSERA_NODES);
  if (Number.isInteger(size) && size >= 1 && size <= LIMITS.nodes) return size;
  const detail = `TESSERA_NODES must be a whole number from 1 to ${LIMITS.nodes}.`;
  throw new ApiError('not_configured', detail);
}
