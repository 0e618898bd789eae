import { range } from '../../objects/runtime/roster.ts';
import { TUNING, type Tuning } from '../../objects/runtime/tuning.ts';
import { delayBetween, NO_FAULTS, type Faults } from '../../shared/operations.ts';
import { Gateway } from './gateway.ts';
import { calmWeather, GATEWAY, Network } from './network.ts';
import { SimulatedObject } from './object.ts';
import { Random } from './random.ts';
import { Referee } from './referee.ts';
import { Timeline } from './timeline.ts';

export interface WorldOptions {
  seed: number;
  size: number;
  latencyMs?: number;
  /** Any two clocks differ by no more than this. */
  skewMs?: number;
  tuning?: Tuning;
  trace?: (line: string) => void;
}

/** A namespace's objects and gateways, on a virtual clock and a seeded network. */
export class World {
  readonly timeline = new Timeline();
  readonly seed: number;
  readonly random: Random;
  readonly network: Network;
  readonly referee: Referee;
  readonly tuning: Tuning;
  /** The share of flushes and of alarms that are very late. */
  sluggishness = 0;
  faults = NO_FAULTS;
  readonly #options: WorldOptions;
  readonly #objects = new Map<number, SimulatedObject>();
  #idCount = 0;

  constructor(options: WorldOptions) {
    this.#options = options;
    this.seed = options.seed;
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
    return new Gateway(this, configuredSize);
  }

  /** What `PUT /faults` does. */
  injectFaults(faults: Faults): void {
    const { crashed, duplicate, loss, partitions, stalled } = faults;
    this.faults = faults;
    const { size } = this.#options;
    const sideOf = (node: number): number => partitions.findIndex((side) => side.includes(node));
    const isCut = (from: number, to: number): boolean =>
      from !== GATEWAY &&
      to !== GATEWAY &&
      (sideOf(from) !== sideOf(to) || this.random.chance(loss));
    const lagMs = (from: number, to: number): number =>
      from === GATEWAY || to === GATEWAY ? 0 : delayBetween(faults, from, to) / 2;
    this.network.weather = { ...calmWeather(1), duplicate, isCut, lagMs };

    const first = this.object(0).wake().node.identity;
    first.createIfFirst(size);
    for (const id of range(size)) {
      const object = this.object(id);
      const identity = object.health === 'up' ? object.wake().node.identity : undefined;
      if (identity?.founding.size === undefined) identity?.meet(first.founding);
      object.setHealth(crashed.includes(id) ? 'crashed' : stalled.includes(id) ? 'stalled' : 'up');
    }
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
}
