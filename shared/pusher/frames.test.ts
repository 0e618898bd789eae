import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { ApiError } from '../answer.ts';
import { ADMIN } from '../api/access.ts';
import { isSameJson } from '../json.ts';
import { eventOf, messageOf } from './events.ts';
import { authorizeSubscription, readFrame } from './frames.ts';

const RUNS = { seed: 1, numRuns: 2000 };
const junk = fc.jsonValue({ maxDepth: 2 });
const mostly = (arbitrary) => fc.oneof({ arbitrary, weight: 5 }, { arbitrary: junk, weight: 1 });
const oneOf = (...values) => mostly(fc.constantFrom(...values));

const channel = oneOf('a', 'private-a', 'presence-a', 'presence-b', 'cache-a', '..', 'a/b');
const member = fc.record({ user_id: oneOf('ann', 7, '', '\t'), user_info: junk });
const subscription = fc.record({
  channel,
  auth: oneOf(`key:${'0'.repeat(64)}`),
  channel_data: mostly(member.map((value) => JSON.stringify(value))),
});
const frame = fc
  .record({
    event: oneOf('pusher:subscribe', 'pusher:unsubscribe', 'pusher:ping', 'client-a'),
    channel,
    data: mostly(fc.oneof(subscription, subscription.map(JSON.stringify))),
  })
  .map((value) => JSON.stringify(value));
const damaged = fc
  .tuple(frame, fc.nat(120), fc.string({ maxLength: 2 }))
  .map(([text, at, insert]) => text.slice(0, at) + insert + text.slice(at + 1));

function outcomeOf(text, serverSecret) {
  try {
    const read = readFrame(text);
    if (read.type !== 'subscribe') return read.type;
    const socket = { app: { id: 'test', serverSecret }, principal: ADMIN, socketId: '1.1' };
    const joined = authorizeSubscription(read, socket);
    if (joined !== undefined) return 'member';
    return read.channel.startsWith('private-') ? 'private' : 'public';
  } catch (error) {
    if (!(error instanceof ApiError) || error.answer.status >= 500) throw error;
    return 'refused';
  }
}

test('any frame is read or refused, and none gets past a secret that it lacks', async () => {
  const outcomes = new Set();
  const property = fc.property(fc.oneof(frame, damaged, fc.json()), (text) => {
    outcomes.add(outcomeOf(text, undefined));
    expect(['member', 'private']).not.toContain(outcomeOf(text, 'secret'));
  });
  await fc.assert(property, RUNS);
  expect(outcomes).toEqual(
    new Set(['public', 'private', 'member', 'unsubscribe', 'ping', 'client-event', 'refused']),
  );
});

test('binary, huge and deep frames are refused', () => {
  const around = (data) => `{"event":"client-a","channel":"a","data":${data}}`;
  const deep = '['.repeat(100_000) + ']'.repeat(100_000);
  for (const text of [undefined, around(`"${'x'.repeat(2 ** 21)}"`), around(deep)])
    expect(outcomeOf(text)).toBe('refused');
});

test("an event's data comes back with the same meaning", async () => {
  const deep = fc.nat(100).map((depth) => '['.repeat(depth) + ']'.repeat(depth));
  const property = fc.property(fc.oneof(fc.string(), fc.json(), deep), (data) => {
    const back = eventOf(messageOf({ event: 'e', data }));
    expect(back.event).toBe('e');
    expect(isSameJson(back.data, data)).toBe(true);
  });
  await fc.assert(property, RUNS);
});

test('no native message becomes an event of the protocol', async () => {
  const event = oneOf('e', 'pusher:error', 'pusher_internal:member_added');
  const message = fc.record({ event, data: junk, user_id: oneOf('ann') }, { requiredKeys: [] });
  const property = fc.property(mostly(message), (value) => {
    const sent = eventOf(JSON.stringify(value));
    expect(sent.event).not.toMatch(/^pusher/);
    expect(sent.data).toBeTypeOf('string');
  });
  await fc.assert(property, RUNS);
});
