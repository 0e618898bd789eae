// An event is the native message `{event, data}`. Pusher carries its data as a string.
import { userJson } from '../api/fields.ts';
import { check, isObject } from '../api/input.ts';
import { nestingOf, parseExactly, type JsonText } from '../json.ts';
import { LIMITS } from '../limits.ts';
import { checkEventName, isEventName } from './names.ts';

const MESSAGE = userJson(LIMITS.messageBytes);

export interface PusherEvent {
  event: string;
  data: string;
  /** The socket that is not to get it. */
  socket_id?: string;
  /** The member who sent it. */
  user_id?: string;
}

/** Throws an `ApiError` for an event that no native publish could carry. */
export function messageOf({ data, event, socket_id, user_id }: PusherEvent): JsonText {
  const message = { event: checkEventName(event), data: valueIn(data), socket_id, user_id };
  return check(MESSAGE, JSON.stringify(message), 'The event');
}

/** A message of any other form arrives whole, as the event `message`. */
export function eventOf(message: JsonText): PusherEvent {
  const value = parseExactly(message);
  const whole = { event: 'message', data: dataOf(value) };
  if (!isObject(value)) return whole;

  const { data, event, socket_id, user_id, ...others } = value;
  if (typeof event !== 'string' || !isEventName(event)) return whole;
  if (!isOptionalText(socket_id) || !isOptionalText(user_id)) return whole;
  if (Object.keys(others).length > 0) return whole;
  return { event, data: dataOf(data), socket_id, user_id };
}

export function dataOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value ?? null);
}

/** Native readers get JSON as JSON. A quoted string keeps its quotes, or it would lose them for good. */
function valueIn(data: string): unknown {
  if (nestingOf(data) >= LIMITS.nesting) return data;
  try {
    const value = parseExactly(data);
    return typeof value === 'string' ? data : value;
  } catch {
    return data;
  }
}

function isOptionalText(value: unknown): value is string | undefined {
  return value === undefined || typeof value === 'string';
}
