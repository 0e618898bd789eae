import { takeCensus } from '../../objects/routing/census.ts';
import { Directory } from '../../objects/routing/directory.ts';
import { dispatch, type Route } from '../../objects/routing/dispatch.ts';
import { enter } from '../../objects/routing/enter.ts';
import { firstCall, type Order } from '../../objects/routing/errand.ts';
import type { Census, Reply, Transport, Visit } from '../../objects/routing/protocol.ts';
import { WIRE_VERSION } from '../../objects/runtime/peers.ts';
import { TUNING, type Tuning } from '../../objects/runtime/tuning.ts';
import type { Answer } from '../../shared/answer.ts';
import { MAX_SUBREQUESTS } from './invocations.ts';
import { GATEWAY, Network } from './network.ts';
import { SimulatedObject } from './object.ts';
import { Random } from './random.ts';
import { Referee } from './referee.ts';
import { Timeline } from './timeline.ts';
import { insist } from './violation.ts';

export interface WorldOptions {
  seed: number;
  size: number;
  latencyMs?: number;
  /** Any two clocks differ by no more than this. */
  skewMs?: number;
  tuning?: Tuning;
  trace?: (line: string) => void;
}

/** One isolate of the gateway. */
export interface Gateway {
  directory: Directory;
  configuredSize: number;
  clockOffsetMs: number;
}

/** A namespace's objects and gateways, on a virtual clock and a seeded network. */
export class World {
  readonly timeline = new Timeline();
  readonly random: Random;
  readonly network: Network;
  readonly referee: Referee;
  readonly tuning: Tuning;
  /** The share of flushes and of alarms that are very late. */
  sluggishness = 0;
  readonly #options: WorldOptions;
  readonly #objects = new Map<number, SimulatedObject>();
  #idCount = 0;

  constructor(options: WorldOptions) {
    this.#options = options;
    this.random = new Random(options.seed);
    this.network = new Network(this.timeline, this.random, options.latencyMs ?? 1);
    this.tuning = options.tuning ?? TUNING;
    this.referee = new Referee(this.timeline, (...words) => this.trace(...words));
  }

  get objects(): SimulatedObject[] {
    return [...this.#objects.values()];
  }

  object(id: number): SimulatedObject {
    const object = this.#objects.get(id) ?? new SimulatedObject(this, id, this.clockOffsetMs());
    this.#objects.set(id, object);
    return object;
  }

  newGateway(configuredSize = this.#options.size): Gateway {
    return { directory: new Directory(), configuredSize, clockOffsetMs: this.clockOffsetMs() };
  }

  call(
    gateway: Gateway,
    order: Omit<Order, 'id'>,
    entryNode: number | undefined,
    onAnswer: (answer: Answer) => void,
  ): void {
    const route = this.#route(gateway, order.isWrite || order.waitMs > 0);
    const call = firstCall({ ...order, id: this.uniqueId() }, route.clock.now());
    if (entryNode === undefined) dispatch(route, call, onAnswer);
    else enter(route, entryNode, call, onAnswer);
  }

  census(gateway: Gateway, onDone: (census: Census) => void): void {
    takeCensus(this.#route(gateway, false), onDone);
  }

  uniqueId(): string {
    return `id${++this.#idCount}`;
  }

  clockOffsetMs(): number {
    return this.random.between(-0.5, 0.5) * (this.#options.skewMs ?? 0);
  }

  flushDelayMs(): number {
    const { random } = this;
    return random.chance(this.sluggishness / 10) ? random.duration(5, 500) : random.between(0.2, 3);
  }

  alarmDelayMs(): number {
    const { random } = this;
    return random.chance(this.sluggishness) ? random.duration(50, 5000) : random.between(0, 4);
  }

  trace(...words: unknown[]): void {
    if (this.#options.trace === undefined) return;
    const text = words.map((word) => (typeof word === 'string' ? word : JSON.stringify(word)));
    this.#options.trace(`${this.timeline.nowMs.toFixed(1).padStart(9)} ${text.join(' ')}`);
  }

  close(): void {
    for (const { disk } of this.objects) disk.close();
  }

  #route({ clockOffsetMs, configuredSize, directory }: Gateway, mayCreate: boolean): Route {
    let subrequestCount = 0;
    const transport: Transport = (node, request, onReply) => {
      insist(++subrequestCount <= MAX_SUBREQUESTS, 'Too many subrequests in the gateway.');
      const visit = JSON.stringify({ version: WIRE_VERSION, request, configuredSize, mayCreate });
      this.network.call<string, Reply>(
        [GATEWAY, node],
        visit,
        (arrived, respond) => this.object(node).visit(JSON.parse(arrived) as Visit, respond),
        (reply) => {
          this.trace('gateway', request.type, 'at', node, '->', reply ?? 'failed');
          onReply(reply);
        },
      );
    };
    return { clock: this.timeline.clock(clockOffsetMs), transport, directory, configuredSize };
  }
}
