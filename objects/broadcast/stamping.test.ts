import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Overlay } from '../state/overlay.ts';
import { Stamping } from './stamping.ts';

const emptyState = () => new Overlay({ get: () => undefined, scan: () => [] });

/** The published protocol delivers a, b at one node and b, a at another in each of these. */
const SCHEDULES = {
  'a crash that leaves a stamp with only some nodes': {
    a: { source: 3, stamps: [4, 1, 2, 0] },
    b: { source: 0, stamps: [0, 2, 1, 3] },
    misled: 1,
  },
  'a wrong suspicion': {
    a: { source: 1, stamps: [3, 1, 2, 1] },
    b: { source: 2, stamps: [1, 1, 0, 2] },
    misled: 2,
  },
};

for (const [name, { a, b, misled }] of Object.entries(SCHEDULES)) {
  const hear = (stamping, self, { source, stamps }, from) =>
    stamping.record({ source, seq: 1 }, stamps[from], from === self);
  const deliveries = (stamping) => stamping.takeDeliverable().map(({ source }) => source);

  test(`after ${name}, a node waits for the stamp that it lacks`, () => {
    const state = emptyState();
    const stamping = new Stamping(state, 4);
    for (const from of [1, 2, 3]) for (const one of [a, b]) hear(stamping, misled, one, from);
    hear(stamping, misled, b, 0);
    expect(deliveries(stamping)).toEqual([]);

    const restarted = new Stamping(state, 4);
    hear(restarted, misled, a, 0);
    expect(deliveries(restarted)).toEqual([b.source, a.source]);
  });

  test(`with the stamps of ${name}, every order of arrival gives one order`, () => {
    const self = 1;
    const arrivals = [0, 2, 3].flatMap((from) => [a, b].map((one) => [one, from]));
    const property = fc.property(fc.shuffledSubarray(arrivals, { minLength: 6 }), (order) => {
      const stamping = new Stamping(emptyState(), 4);
      const delivered = [[a, self], [b, self], ...order].flatMap(([one, from]) => {
        hear(stamping, self, one, from);
        return deliveries(stamping);
      });
      expect(delivered).toEqual([b.source, a.source]);
    });
    return fc.assert(property, { seed: 1 });
  });
}
