import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { range } from '../runtime/roster.ts';
import { Overlay } from '../state/overlay.ts';
import { Stamping } from './stamping.ts';

const emptyState = () => new Overlay({ get: () => undefined, scan: () => [] });
const stampingOn = (state) => new Stamping(state, 4);

/** In every node's log, the batch comes first, and the stamps on a and b after it. */
const SEQ_OF = { a: 2, b: 3 };

/** The published protocol delivers a, b at one node and b, a at another in each of these. */
const SCHEDULES = {
  'a crash that leaves a stamp with only some nodes': {
    a: { source: 3, stamps: [4, 1, 2, 0] },
    b: { source: 0, stamps: [0, 2, 1, 3] },
  },
  'a wrong suspicion': {
    a: { source: 1, stamps: [3, 1, 2, 1] },
    b: { source: 2, stamps: [1, 1, 0, 2] },
  },
};

const deliveries = (stamping, isAssured = () => true) =>
  stamping.takeDeliverable(isAssured).map(({ source }) => source);

for (const [name, schedule] of Object.entries(SCHEDULES)) {
  const { a, b } = schedule;
  function hear(stamping, which, nodes) {
    const { source, stamps } = schedule[which];
    stamping.recordBatch({ source, seq: 1 }, 0);
    for (const node of nodes) {
      const entry = { source: node, seq: SEQ_OF[which] };
      stamping.recordStamp({ source, seq: 1 }, stamps[node] + 1, entry);
    }
  }

  test(`after ${name}, a node waits for the stamp that it lacks`, () => {
    const state = emptyState();
    const stamping = stampingOn(state);
    hear(stamping, 'a', [1, 2, 3]);
    hear(stamping, 'b', range(4));
    expect(deliveries(stamping)).toEqual([]);

    const restarted = stampingOn(state);
    hear(restarted, 'a', [0]);
    expect(deliveries(restarted)).toEqual([b.source, a.source]);
  });

  test(`with the stamps of ${name}, every order of arrival gives one order`, () => {
    const arrivals = [0, 2, 3].flatMap((node) => ['a', 'b'].map((which) => [which, node]));
    const property = fc.property(fc.shuffledSubarray(arrivals, { minLength: 6 }), (order) => {
      const stamping = stampingOn(emptyState());
      const delivered = [['a', 1], ['b', 1], ...order].flatMap(([which, node]) => {
        hear(stamping, which, [node]);
        return deliveries(stamping);
      });
      expect(delivered).toEqual([b.source, a.source]);
    });
    return fc.assert(property, { seed: 1 });
  });

  test(`with the stamps of ${name}, nothing overtakes a batch that is not assured`, () => {
    const stamping = stampingOn(emptyState());
    for (const which of ['a', 'b']) hear(stamping, which, range(4));
    expect(deliveries(stamping, ({ source }) => source === a.source)).toEqual([]);
    expect(deliveries(stamping)).toEqual([b.source, a.source]);
  });

  test(`with the stamps of ${name}, an epoch ends with what its cut completes`, () => {
    const stamping = stampingOn(emptyState());
    for (const which of ['a', 'b']) hear(stamping, which, range(4));
    expect(stamping.endEpoch([2, 3, 3, 3], 3)).toMatchObject([{ source: a.source }]);
    expect(stamping.open).toMatchObject([{ source: b.source, largest: 0, missingCount: 3 }]);
  });
}
