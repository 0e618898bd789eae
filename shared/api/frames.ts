// What a client may send on a socket. docs/channels.md describes the frames of both directions.
import * as z from 'zod';
import { ApiError, invalid } from '../answer.ts';
import type { Positions } from '../channels.ts';
import { nestingOf, parseExactly, type JsonText } from '../json.ts';
import { LIMITS } from '../limits.ts';
import type { Member } from '../operations.ts';
import { utf8Length } from '../text.ts';
import { watchTopic } from '../topics.ts';
import { authorize, type Caller } from './access.ts';
import * as field from './fields.ts';
import { check, ENVELOPE_NESTING, isObject, readFields } from './input.ts';
import { interpret, type Interpretation } from './interpret.ts';
import { checkMemberId, checkPlainName, checkPlainPrefix } from './names.ts';
import { needOfChannel, positionsIn } from './resources/channels.ts';

export interface Subscribe {
  /** Any topic. */
  channel: string;
  after?: Positions;
  presence?: Member;
  /** Every message comes with the cursor after it. */
  eachCursor?: boolean;
}

export type Command =
  | ({ op: 'subscribe' } & Subscribe)
  | { op: 'unsubscribe'; channel: string }
  | ({
      op: 'call';
      /** The incarnation that asks for challenges. */ enrols?: number;
    } & Interpretation)
  | { op: 'solve'; incarnation: number; nonce: number; count: number }
  | { op: 'sync'; n: number }
  | { op: 'ping' };

const OP = field.oneOf([
  'subscribe',
  'unsubscribe',
  'watch',
  'unwatch',
  'publish',
  'call',
  'heartbeat',
  'solve',
  'sync',
  'ping',
]);

const SUBSCRIBE = z.object({
  channel: field.text(),
  after: field.text().optional(),
  presence: field
    .record({
      id: field.text(LIMITS.memberIdBytes),
      data: field.userJson(LIMITS.memberDataBytes).default('null'),
    })
    .optional(),
  eachCursor: field.flag().optional(),
});

const UNSUBSCRIBE = z.object({ channel: field.text() });
const UNWATCH = z.object({ prefix: field.text().default('') });
const WATCH = UNWATCH.extend({ after: field.revision.optional() });
const PUBLISH = z.object({
  channel: field.text(),
  data: field.userJson(LIMITS.messageBytes),
  after: field.text().optional(),
  key: field.text().optional(),
});
const CALL = z.object({
  method: field.text(16),
  path: field.text(16 * 1024),
  body: z.unknown().optional(),
  key: field.text().optional(),
});
const HEARTBEAT = z.object({
  group: field.text(),
  member: field.text(),
  incarnation: field.revision,
});

const SOLVE = z.object({
  incarnation: field.revision,
  nonce: field.integer(0),
  count: field.integer(0),
});

const SYNC = z.object({ n: field.integer(0) });
const PING = z.object({});

/** The objects in a frame. Throws an `ApiError` if none can be read. */
export function splitFrame(text: string): unknown[] {
  if (utf8Length(text) > LIMITS.frameBytes) {
    throw new ApiError('too_large', `The frame is over the limit of ${LIMITS.frameBytes} bytes.`);
  }
  // Less deep than this, an object is refused on its own, and its answer can name its id.
  if (nestingOf(text) > 8 * (LIMITS.nesting + ENVELOPE_NESTING)) {
    throw new ApiError('too_large', `The frame nests deeper than the limit of ${LIMITS.nesting}.`);
  }
  let parsed: unknown;
  try {
    parsed = parseExactly(text.replace(/^\ufeff/, ''));
  } catch (error) {
    throw invalid(`The frame is not JSON. ${(error as SyntaxError).message.slice(0, 200)}`);
  }
  if (!Array.isArray(parsed)) return [parsed];
  if (parsed.length <= LIMITS.objectsPerFrame) return parsed;
  throw new ApiError('too_large', `A frame holds at most ${LIMITS.objectsPerFrame} objects.`);
}

/** The id that an answer repeats, if the object has one. */
export function idOf(object: unknown): JsonText | undefined {
  if (!isObject(object) || object.id === undefined || object.id === null) return undefined;
  const id = JSON.stringify(object.id);
  if (id.length <= LIMITS.frameIdLength) return id;
  throw invalid(`"id" is over the limit of ${LIMITS.frameIdLength} characters.`);
}

/** Validates and authorises one object of a frame. Throws an `ApiError` to refuse it. */
export function readCommand(object: unknown, caller: Caller): Command {
  if (!isObject(object)) throw invalid('A frame must be a JSON object, or an array of them.');
  const { id: _id, op, ...fields } = object;
  switch (check(OP, op, '"op"')) {
    case 'subscribe':
      return { op: 'subscribe', ...readSubscribe(fields, caller) };
    case 'unsubscribe': {
      const { channel } = readFields(UNSUBSCRIBE, fields);
      needOfChannel('read', channel);
      return { op: 'unsubscribe', channel };
    }
    case 'watch': {
      const { after: revision, prefix } = readFields(WATCH, fields);
      const after = revision === undefined ? undefined : [revision];
      authorize(caller.principal, caller.namespace, { access: 'read', name: prefix });
      return { op: 'subscribe', channel: watchTopic(checkPlainPrefix(prefix)), after };
    }
    case 'unwatch':
      return { op: 'unsubscribe', channel: watchTopic(readFields(UNWATCH, fields).prefix) };
    case 'publish': {
      const { after, channel, key } = readFields(PUBLISH, fields);
      needOfChannel('write', channel);
      const path = `/channels/${encodeURIComponent(channel)}`;
      return readCall({ method: 'POST', path, body: { data: fields.data, after }, key }, caller);
    }
    case 'call':
      return readCall(readFields(CALL, fields), caller);
    case 'heartbeat': {
      const { group, ...body } = readFields(HEARTBEAT, fields);
      const path = `/groups/${encodeURIComponent(checkPlainName(group))}`;
      return { ...readCall({ method: 'POST', path, body }, caller), enrols: body.incarnation };
    }
    case 'solve':
      return { op: 'solve', ...readFields(SOLVE, fields) };
    case 'sync':
      return { op: 'sync', ...readFields(SYNC, fields) };
    case 'ping':
      return { op: 'ping', ...readFields(PING, fields) };
  }
}

function readSubscribe(fields: object, { namespace, principal }: Caller): Subscribe {
  const { after, channel, eachCursor, presence } = readFields(SUBSCRIBE, fields);
  // A member is shown to others, so announcing one is a write.
  authorize(
    principal,
    namespace,
    needOfChannel(presence === undefined ? 'read' : 'write', channel),
  );
  const subscribe = { channel, after: positionsIn(channel, after), eachCursor };
  if (presence === undefined) return subscribe;

  checkMemberId(presence.id, 'A member\'s "id"');
  return { ...subscribe, presence };
}

function readCall(call: z.output<typeof CALL>, caller: Caller): Command & { op: 'call' } {
  const [, path = '', query = ''] = /^([^?]*)\??(.*)$/s.exec(call.path) ?? [];
  const body = call.body === undefined ? '' : JSON.stringify(call.body);
  const request = {
    ...caller,
    method: call.method.toUpperCase(),
    path,
    query,
    body,
    key: call.key,
  };
  return { op: 'call', ...interpret(request) };
}
