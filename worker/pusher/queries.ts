import * as z from 'zod';
import { ApiError, invalid, type Answer, type ErrorCode } from '../../shared/answer.ts';
import { text } from '../../shared/api/fields.ts';
import { readFields } from '../../shared/api/input.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Occupied, Operation, OperationOf } from '../../shared/operations.ts';
import { checkChannel, kindOf } from '../../shared/pusher/names.ts';
import { quote } from '../../shared/text.ts';
import type { Namespace } from '../namespace.ts';

const ATTRIBUTES = ['subscription_count', 'user_count'] as const;
export type Attribute = (typeof ATTRIBUTES)[number];

const CHANNEL = z.object({ info: text().optional() });
const CHANNELS = CHANNEL.extend({ filter_by_prefix: text(LIMITS.pusher.nameLength).default('') });

export async function listChannels(namespace: Namespace, query: object): Promise<object> {
  const { filter_by_prefix: prefix, info } = readFields(CHANNELS, query);
  const attributes = attributesIn(info, [prefix]);
  const occupied = await countSubscribers(namespace, { prefix }, attributes);
  const entries = [...occupied].map(([name, counts]) => [name, infoOf(name, counts, attributes)]);
  return { channels: Object.fromEntries(entries) as object };
}

export async function describeChannel(
  namespace: Namespace,
  name: string,
  query: object,
): Promise<object> {
  const attributes = attributesIn(readFields(CHANNEL, query).info, [checkChannel(name)]);
  const counts = (await countSubscribers(namespace, { names: [name] }, attributes)).get(name);
  return { occupied: counts !== undefined, ...infoOf(name, counts, attributes) };
}

export async function listUsers(
  namespace: Namespace,
  name: string,
  query: object,
): Promise<object> {
  readFields(z.object({}), query);
  if (kindOf(checkChannel(name)) !== 'presence')
    throw invalid(`${quote(name)} is not a presence channel, so it has no users.`);
  const operation = { type: 'presence.list', name } as const;
  const { members } = await read<{ members: { id: string }[] }>(namespace, operation);
  return { users: members.map(({ id }) => ({ id })) };
}

/** The attributes that `info` lists. One of `channels`, or prefixes of them, must have each. */
export function attributesIn(info: string | undefined, channels: string[]): Attribute[] {
  const words = (info ?? '').split(',').map((word) => word.trim());
  const unknown = words.find((word) => word !== '' && !ATTRIBUTES.some((one) => one === word));
  if (unknown !== undefined)
    throw invalid(`"info" takes ${ATTRIBUTES.join(' and ')}, and not ${quote(unknown)}.`);
  if (words.includes('user_count') && !channels.some((name) => kindOf(name) === 'presence'))
    throw invalid('Only channels that start with "presence-" have a user_count.');
  return ATTRIBUTES.filter((attribute) => words.includes(attribute));
}

/** Channels that nobody follows are left out. */
export async function countSubscribers(
  namespace: Namespace,
  scope: Pick<OperationOf<'presence.count'>, 'names' | 'prefix'>,
  attributes: Attribute[],
): Promise<Map<string, Occupied>> {
  const withMembers = attributes.includes('user_count');
  const operation = { type: 'presence.count', ...scope, withMembers } as const;
  const { channels } = await read<{ channels: Occupied[] }>(namespace, operation);
  return new Map(channels.map((channel) => [channel.name, channel]));
}

export function infoOf(
  name: string,
  counts: Occupied | undefined,
  attributes: Attribute[],
): Partial<Record<Attribute, number>> {
  const { members = 0, subscribers = 0 } = counts ?? {};
  const hasUsers = attributes.includes('user_count') && kindOf(name) === 'presence';
  return {
    subscription_count: attributes.includes('subscription_count') ? subscribers : undefined,
    user_count: hasUsers ? members : undefined,
  };
}

export function errorIn({ body }: Answer): ApiError {
  const { code, detail } = JSON.parse(body) as { code: ErrorCode; detail: string };
  return new ApiError(code, detail);
}

async function read<Body>(namespace: Namespace, operation: Operation): Promise<Body> {
  const order = { id: crypto.randomUUID(), operation, isWrite: false, waitMs: 0 };
  const answer = await namespace.call(order);
  if (answer.status !== 200) throw errorIn(answer);
  return JSON.parse(answer.body) as Body;
}
