import { expect, test } from 'vitest';
import { Timeline } from '../../tests/simulator/timeline.ts';
import { Outbox } from './outbox.ts';

function outboxWith(limits) {
  const timeline = new Timeline();
  const packets = [];
  const all = { packetSize: 100, delayMs: 0, queueSize: 1000, ...limits };
  const outbox = new Outbox(timeline.clock(0), all, (packet, onEnd) => {
    packets.push(`${timeline.nowMs}: ${packet.map(({ size }) => size).join('+')}`);
    timeline.after(10, onEnd);
  });
  const add = (...sizes) => sizes.map((size) => outbox.add([{ size }]));
  return { add, packets, timeline };
}

test('an item goes at once, and those behind it collect up to the size of a packet', () => {
  const { add, packets, timeline } = outboxWith({});
  add(1);
  timeline.runFor(1);
  add(40, 40, 40, 500);
  timeline.runFor(100);
  expect(packets).toEqual(['0: 1', '10: 40+40', '20: 40', '30: 500']);
});

test('with a delay, items wait that long for each other unless they fill a packet', () => {
  const { add, packets, timeline } = outboxWith({ delayMs: 50 });
  add(1, 2);
  timeline.runFor(100);
  add(60, 40);
  timeline.runFor(100);
  expect(packets).toEqual(['50: 1+2', '100: 60+40']);
});

test('a full queue takes no more', () => {
  expect(outboxWith({}).add(100, 1000, 1)).toEqual([true, true, false]);
});
