import type { OperationOf } from '../operations.ts';
import { watchTopic } from '../topics.ts';
import type { Intent } from './endpoint.ts';
import { revision } from './fields.ts';
import { check } from './input.ts';
import { positionsIn } from './resources/channels.ts';

/**
 * The seat for a request that asks for a socket or an event stream, if its call can be one. A
 * browser that resumes repeats its first URL, so `lastEventId` is the later news.
 */
export function seatFor(intent: Intent, lastEventId = ''): OperationOf<'socket.seat'> | undefined {
  const type = 'socket.seat';
  if (intent.type === 'socket') return { type };
  if (intent.type !== 'read') return undefined;

  const { operation } = intent;
  if (operation.type === 'channel.read') {
    const { after, name } = operation;
    return { type, name, after: positionsIn(name, lastEventId) ?? after };
  }
  if (operation.type !== 'kv.watch') return undefined;
  const after =
    lastEventId === '' ? operation.after : check(revision, lastEventId, 'Last-Event-ID');
  return {
    type,
    name: watchTopic(operation.prefix),
    after: after === undefined ? undefined : [after],
  };
}
