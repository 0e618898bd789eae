import * as z from 'zod';
import { ApiError, invalid, type Answer } from '../../shared/answer.ts';
import * as field from '../../shared/api/fields.ts';
import { parseObject, readFields } from '../../shared/api/input.ts';
import type { JsonText } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import { messageOf } from '../../shared/pusher/events.ts';
import { checkChannel, kindOf } from '../../shared/pusher/names.ts';
import type { Namespace } from '../namespace.ts';
import { attributesIn, countSubscribers, errorIn, infoOf, type Attribute } from './queries.ts';

/** Few enough that their retries in an outage stay within one request's subrequests. */
const CHANNELS_AT_ONCE = 6;

const SOCKET_ID_ERROR = 'must be digits, a dot and digits';
const EVENT = {
  name: field.text(),
  data: field.userJson(2 * LIMITS.bodyBytes).default('null'),
  socket_id: z
    .string({ error: SOCKET_ID_ERROR })
    .regex(/^(?:\d{1,32}\.\d{1,32})?$/, SOCKET_ID_ERROR)
    .optional(),
  info: field.text().optional(),
};
const TRIGGER = z.object({
  ...EVENT,
  channel: field.text().optional(),
  channels: field.listOf(field.text(), LIMITS.pusher.eventsPerCall, 'channels').optional(),
});
const BATCH = z.object({
  batch: field.listOf(
    field.record({ ...EVENT, channel: field.text() }),
    LIMITS.pusher.eventsPerCall,
    'events',
  ),
});

interface Publish {
  channel: string;
  message: JsonText;
  attributes: Attribute[];
}

export async function trigger(namespace: Namespace, body: JsonText): Promise<object> {
  const { channel, channels, ...event } = readFields(TRIGGER, parseObject(body));
  const names = [...new Set(channel === undefined ? channels : [channel])];
  if (names.length === 0 || (channel !== undefined && channels !== undefined))
    throw invalid('Give either "channel", or "channels" with at least one.');
  if (names.length > 1 && names.some((name) => kindOf(name) === 'encrypted'))
    throw invalid('An event for an encrypted channel can go to no other.');

  const infos = await publishAll(namespace, publishesOf(event, names));
  return infos ? { channels: Object.fromEntries(names.map((name, at) => [name, infos[at]])) } : {};
}

export async function triggerBatch(namespace: Namespace, body: JsonText): Promise<object> {
  const { batch } = readFields(BATCH, parseObject(body));
  const publishes = batch.flatMap((event) => publishesOf(event, [event.channel]));
  const infos = await publishAll(namespace, publishes);
  return infos ? { batch: infos } : {};
}

function publishesOf(
  { data, info, name, socket_id }: z.output<z.ZodObject<typeof EVENT>>,
  channels: string[],
): Publish[] {
  // Libraries send the data as a string, and JSON in its place means the same.
  const text = data.startsWith('"') ? (JSON.parse(data) as string) : data;
  const message = messageOf({ event: name, data: text, socket_id: socket_id || undefined });
  const attributes = attributesIn(info, channels);
  return channels.map((channel) => ({ channel: checkChannel(channel), message, attributes }));
}

/** Returns each publish's `info`, if any asks for some. It counts first, so that a failure there has no effect. */
async function publishAll(
  namespace: Namespace,
  publishes: Publish[],
): Promise<object[] | undefined> {
  const byChannel = Map.groupBy(publishes, ({ channel }) => channel);
  const wanted = publishes.flatMap(({ attributes }) => attributes);
  const names = [...byChannel.keys()];
  const occupied = wanted.length > 0 && (await countSubscribers(namespace, { names }, wanted));
  await publishInOrder(namespace, [...byChannel.values()]);
  if (!occupied) return undefined;
  return publishes.map(({ attributes, channel }) =>
    infoOf(channel, occupied.get(channel), attributes),
  );
}

/** Each queue is one channel's. The first failure stops all that have yet to be sent. */
async function publishInOrder(namespace: Namespace, queues: Publish[][]): Promise<void> {
  const failures: Answer[] = [];
  let publishedCount = 0;
  const work = async (): Promise<void> => {
    for (let queue = queues.shift(); queue !== undefined; queue = queues.shift()) {
      for (const { channel: name, message: data } of queue) {
        if (failures.length > 0) return;
        const operation = { type: 'channel.publish', name, data } as const;
        const order = { id: crypto.randomUUID(), operation, isWrite: true, waitMs: 0 };
        const answer = await namespace.call(order);
        if (answer.status === 200) publishedCount++;
        else failures.push(answer);
      }
    }
  };
  await Promise.all(Array.from({ length: CHANNELS_AT_ONCE }, work));

  const failure = failures.find(({ status }) => status === 504) ?? failures[0];
  if (failure === undefined) return;
  const error = errorIn(failure);
  if (publishedCount === 0) throw error;
  const detail = `${publishedCount} of the events were published, and then one failed: ${error.message}`;
  throw new ApiError('outcome_unknown', detail);
}
