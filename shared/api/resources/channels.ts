import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { decodeChannelCursor, DELIVERY_WORDS, type Positions } from '../../channels.ts';
import { DEFAULTS, LIMITS } from '../../limits.ts';
import { quote } from '../../text.ts';
import type { Access, Need } from '../access.ts';
import { endpoint, NO_FIELDS } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkName } from '../names.ts';

/** Checks a channel's name, and says what a call on it needs. */
export function needOfChannel(access: Access, name: string): Need {
  return { access, name: checkName(name, DELIVERY_WORDS).rest };
}

export function positionsIn(channel: string, cursor: string | undefined): Positions | undefined {
  if (cursor === undefined || cursor === '') return undefined;
  const positions = decodeChannelCursor(channel, cursor);
  if (positions !== undefined) return positions;
  throw invalid(`${quote(cursor)} is not a cursor of the channel ${quote(channel)}.`);
}

export const channelEndpoints = [
  endpoint({
    method: 'POST',
    path: '/channels/{name}',
    query: NO_FIELDS,
    body: z.object({ data: field.userJson(LIMITS.messageBytes), after: field.text().optional() }),
    plan({ body: { after, data }, parameter: name }) {
      const need = needOfChannel('write', name);

      const operation = {
        type: 'channel.publish',
        name,
        data,
        after: positionsIn(name, after),
      } as const;
      return { need, intent: { type: 'write', operation, keyScope: name } };
    },
  }),
  endpoint({
    method: 'GET',
    path: '/channels/{name}',
    query: z.object({
      after: field.text().optional(),
      waitMs: field.waitMs.default(0),
      limit: field.pageLimit.default(DEFAULTS.pageSize),
    }),
    body: NO_FIELDS,
    plan: ({ parameter: name, query: { after, limit, waitMs } }) => ({
      need: needOfChannel('read', name),
      intent: {
        type: 'read',
        operation: { type: 'channel.read', name, after: positionsIn(name, after), limit },
        waitMs,
      },
    }),
  }),
  endpoint({
    method: 'GET',
    path: '/presence/{name}',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: ({ parameter: name }) => ({
      need: needOfChannel('read', name),
      intent: { type: 'read', operation: { type: 'presence.list', name } },
    }),
  }),
  endpoint({
    method: 'GET',
    path: '/socket',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan: () => ({ need: { access: 'read' }, intent: { type: 'socket' } }),
  }),
];
