// One bug for each promise of a channel, to show that the promise's check bites.
import { afterEach, expect, test } from 'vitest';
import { Epochs } from '../../objects/broadcast/epochs.ts';
import { SourceLog } from '../../objects/broadcast/source-log.ts';
import { History } from '../../objects/channels/history.ts';
import { Hub } from '../../objects/channels/hub.ts';
import { Ordered } from '../../objects/channels/ordered.ts';
import { Presence } from '../../objects/channels/presence.ts';
import { Desk } from '../../objects/node/desk.ts';
import { Subscription } from '../../objects/sockets/subscription.ts';
import { Turns } from '../../objects/sockets/turns.ts';
import { success } from '../../shared/answer.ts';
import { findsViolation, plant, removePlants } from '../support/plant.ts';
import { prefixOfSeed } from '../simulator/channel-clients.ts';

afterEach(removePlants);

const finds = (pattern, prefix = '') =>
  findsViolation(pattern, 'channels', (seed) => prefixOfSeed(seed) === prefix);

test('ordered: a node that reads its replica in an order of its own', () => {
  plant(Ordered, 'read', (read, request) => {
    const page = read(request);
    return { ...page, messages: page.messages.toReversed() };
  });
  expect(finds(/disagree about the order/)).toBe(true);
});

test('leaderless: delivery before a majority is sure', () => {
  plant(Epochs, 'isAssured', () => true);
  expect(finds(/disagree about the order/, '_leaderless/')).toBe(true);
});

test('leaderless: an epoch that ends without the log', () => {
  plant(Desk, 'callLane', (callLane, lane, call, respond) => {
    if (call.operation.type === 'epoch.propose') respond(success(call.operation.epoch));
    else callLane(lane, call, respond);
  });
  // A reader that changes nodes gets a message again if they have numbered it differently.
  expect(finds(/disagree about the order|came twice/, '_leaderless/')).toBe(true);
});

test('leaderless: an epoch that never ends', () => {
  plant(Epochs, 'seal', () => {});
  expect(finds(/not served/, '_leaderless/')).toBe(true);
});

test('causal: a message without its vector clock', () => {
  plant(SourceLog, 'originate', (originate, entry) => originate({ ...entry, needs: undefined }));
  expect(finds(/before its cause/, '_causal/')).toBe(true);
});

test('reliable: the tree alone, with no repair', () => {
  plant(SourceLog, 'onDigest', () => {});
  plant(SourceLog, 'owes', () => false);
  expect(finds(/missed in silence/, '_reliable/')).toBe(true);
});

test('reliable: a retry on another node that is not recognised', () => {
  plant(History, 'append', (append, message) => append({ ...message, once: undefined }));
  expect(finds(/came twice/, '_reliable/')).toBe(true);
});

test('best effort: a message that is handed out twice', () => {
  plant(Hub, 'offer', (offer, channel, message) => {
    offer(channel, message);
    offer(channel, message);
  });
  expect(finds(/came twice/, '_best-effort/')).toBe(true);
});

test('a gap that is not told', () => {
  plant(Subscription, 'take', (take, page) => take({ ...page, gap: undefined }));
  expect(finds(/missed in silence/)).toBe(true);
});

test("a socket's publishes that do not wait for each other", () => {
  let queueCount = 0;
  plant(Turns, 'add', function (add, channel, turn) {
    if ('draft' in turn && queueCount++ % 2 === 0) return (this.held ??= []).push([channel, turn]);
    add(channel, turn);
    for (const held of this.held?.splice(0) ?? []) add(...held);
  });
  expect(finds(/changed places/)).toBe(true);
});

test('members that outlive their sockets', () => {
  plant(Presence, 'leave', () => {});
  expect(finds(/Presence is wrong/)).toBe(true);
});
