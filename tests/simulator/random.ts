import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';
import { required } from '../../objects/runtime/assert.ts';

/** The only source of chance in a run. */
export class Random {
  readonly #generator: ReturnType<typeof xoroshiro128plus>;

  constructor(seed: number) {
    this.#generator = xoroshiro128plus(seed);
    // Neighbouring seeds start out alike.
    this.#generator.jump();
  }

  between(low: number, high: number): number {
    return low + uniformFloat64(this.#generator) * (high - low);
  }

  /** Both ends included. */
  integer(low: number, high: number): number {
    return Math.floor(this.between(low, high + 1));
  }

  /** Spread evenly over orders of magnitude. */
  duration(lowMs: number, highMs: number): number {
    return Math.round(Math.exp(this.between(Math.log(lowMs), Math.log(highMs))));
  }

  chance(probability: number): boolean {
    return probability > 0 && this.between(0, 1) < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return required(items[this.integer(0, items.length - 1)], 'there is something to pick');
  }

  /** `count` different items. */
  some<Item>(items: readonly Item[], count: number): Item[] {
    const rest = [...items];
    return rest.slice(0, count).flatMap(() => rest.splice(this.integer(0, rest.length - 1), 1));
  }
}
