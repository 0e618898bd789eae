import { holderOf } from '../../objects/ring/ring.ts';
import { range } from '../../objects/runtime/roster.ts';
import { calmWeather, GATEWAY, type Weather } from './network.ts';
import type { Health, SimulatedObject } from './object.ts';
import type { Random } from './random.ts';
import type { World } from './world.ts';

export interface NemesisOptions {
  size: number;
  latencyMs: number;
  /** Whether a clock may jump by seconds, which voids the promises about time. */
  breaksClocks: boolean;
}

/** Makes trouble. Each run gets its own mix of kinds, since some faults hide others. */
export class Nemesis {
  readonly #world: World;
  readonly #random: Random;
  readonly #options: NemesisOptions;
  #isActive = false;
  /** How long the latest fault lasts. */
  #faultMs = 0;

  constructor(world: World, options: NemesisOptions) {
    this.#world = world;
    this.#random = world.random;
    this.#options = options;
  }

  start(): void {
    const random = this.#random;
    const kinds = [
      () => this.#disable('crashed'),
      () => this.#disable('stalled'),
      () => this.#reset([this.#victim()]),
      () => this.#reset(this.#world.objects),
      () => this.#partition(),
      () => this.#cutOff([this.#holder()]),
      () => this.#cutLinks(),
      () => this.#spoilNetwork(),
      () => (this.#world.sluggishness = random.pick([0, 0.1, 0.5])),
      () => this.#victim().fireAlarm(),
    ];
    const chosen = random.some(kinds, random.integer(1, kinds.length));
    if (this.#options.breaksClocks) chosen.push(() => this.#breakClock());

    const maxPauseMs = random.pick([300, 1500, 4000]);
    // In a storm no fault gets to play out, so some runs have one at a time.
    const isStorm = random.chance(0.6);
    const strike = (): void => {
      if (!this.#isActive) return;
      this.#faultMs = isStorm ? random.duration(20, 7000) : random.integer(500, 3000);
      random.pick(chosen)();
      const pauseMs = random.duration(10, maxPauseMs);
      this.#world.timeline.after(isStorm ? pauseMs : this.#faultMs + pauseMs, strike);
    };
    this.#isActive = true;
    this.#world.timeline.after(random.duration(1, 2000), strike);
  }

  /** Ends all trouble, except that `down` are crashed, stalled or cut off from now on. */
  stop(down: number[]): void {
    const world = this.#world;
    const fates = new Map(down.map((id) => [id, this.#random.pick(['crashed', 'stalled', 'cut'])]));
    const isCut = (from: number, to: number): boolean =>
      from !== GATEWAY &&
      to !== GATEWAY &&
      (fates.get(from) === 'cut') !== (fates.get(to) === 'cut');
    world.trace('nemesis stops, leaving', [...fates]);
    this.#isActive = false;
    world.sluggishness = 0;
    world.network.weather = { ...calmWeather(this.#options.latencyMs), isCut };
    for (const id of new Set([...down, ...world.objects.map((object) => object.id)])) {
      const fate = fates.get(id);
      world.object(id).setHealth(fate === 'crashed' || fate === 'stalled' ? fate : 'up');
    }
    if (this.#options.breaksClocks) world.object(0).clockOffsetMs = world.clockOffsetMs();
  }

  /** As often as not, a token holder. */
  #victim(): SimulatedObject {
    const { size } = this.#options;
    const isHolder = this.#random.chance(0.5);
    return this.#world.object(isHolder ? this.#holder() : this.#random.integer(0, size - 1));
  }

  #holder(): number {
    const lanes = [...this.#world.referee.lanes.values()].filter(({ chosen }) => chosen.length > 0);
    const count = lanes.length === 0 ? 0 : this.#random.pick(lanes).highestCount;
    return holderOf(count, this.#options.size);
  }

  #forAWhile(undo: () => void): void {
    this.#world.timeline.after(this.#faultMs, () => {
      if (this.#isActive) undo();
    });
  }

  #disable(health: Health): void {
    const victim = this.#victim();
    const set = (next: Health): void => {
      this.#world.trace(`nemesis: node ${victim.id} is ${next}`);
      victim.setHealth(next);
    };
    set(health);
    this.#forAWhile(() => set('up'));
  }

  #reset(victims: SimulatedObject[]): void {
    for (const victim of victims) {
      this.#world.trace(`nemesis: node ${victim.id} resets`);
      victim.reset();
    }
  }

  #partition(): void {
    const { size } = this.#options;
    const others = this.#random.some(range(size), this.#random.integer(0, size >> 1));
    this.#cutOff([this.#victim().id, ...others]);
  }

  #cutOff(nodes: number[]): void {
    const side = new Set(nodes);
    this.#world.trace('nemesis: cuts off', [...side]);
    this.#change({
      isCut: (from, to) => from !== GATEWAY && to !== GATEWAY && side.has(from) !== side.has(to),
    });
  }

  /** One way only, and the gateway's links too. */
  #cutLinks(): void {
    const parties = [GATEWAY, ...range(this.#options.size)];
    const links = parties.flatMap((from) => parties.map((to) => `${from}>${to}`));
    const cut = new Set(links.filter(() => this.#random.chance(0.25)));
    this.#world.trace('nemesis: cuts', [...cut]);
    this.#change({ isCut: (from, to) => cut.has(`${from}>${to}`) });
  }

  #spoilNetwork(): void {
    const random = this.#random;
    const change = {
      loss: random.pick([0, 0.05, 0.3]),
      failure: random.pick([0, 0.05, 0.2]),
      duplicate: random.pick([0, 0.1, 0.5]),
      delayed: random.pick([0, 0.1, 0.6]),
      maxDelayMs: random.pick([50, 500, 9000]),
    };
    this.#world.trace('nemesis:', change);
    this.#change(change);
  }

  #change(change: Partial<Weather>): void {
    const { network } = this.#world;
    const calm = Object.entries(calmWeather(this.#options.latencyMs));
    const undone = Object.fromEntries(calm.filter(([name]) => name in change));
    Object.assign(network.weather, change);
    this.#forAWhile(() => {
      this.#world.trace('nemesis: ends', Object.keys(undone));
      Object.assign(network.weather, undone);
    });
  }

  #breakClock(): void {
    const offsetMs = this.#random.between(-2500, 2500);
    this.#world.trace(`nemesis: the clock of node 0 is off by ${Math.round(offsetMs)}`);
    this.#world.object(0).clockOffsetMs = offsetMs;
  }
}
