// The frames that a Pusher client is sent.
import type { Member } from '../operations.ts';

/** Clients stop at a code below 4100, and come back after a pause at 4100. */
export const CODES = {
  unknownApp: 4001,
  unsupportedProtocol: 4007,
  noProtocol: 4008,
  unauthorized: 4009,
  reconnect: 4100,
  rateLimited: 4301,
} as const;

/** A client pings after this much silence, and each ping wakes its node. */
const ACTIVITY_TIMEOUT_S = 120;

export const PING = frame('pusher:ping', '{}');
export const PONG = frame('pusher:pong', '{}');

export function frame(event: string, data: string, channel?: string, userId?: string): string {
  return JSON.stringify({ event, channel, data, user_id: userId });
}

export function establishedFrame(socketId: string): string {
  const data = { socket_id: socketId, activity_timeout: ACTIVITY_TIMEOUT_S };
  return frame('pusher:connection_established', JSON.stringify(data));
}

export function errorFrame(message: string, code: number | null = null): string {
  return JSON.stringify({ event: 'pusher:error', data: { code, message } });
}

/** pusher-js hands this to the channel, in the form of its own failures to authorise. */
export function subscriptionErrorFrame(channel: string, status: number, error: string): string {
  return frame(
    'pusher:subscription_error',
    JSON.stringify({ type: 'AuthError', error, status }),
    channel,
  );
}

/** Only a presence channel has `members`. */
export function subscribedFrame(channel: string, members: Member[] | undefined): string {
  const data = members === undefined ? '{}' : `{"presence":${describePresence(members)}}`;
  return frame('pusher_internal:subscription_succeeded', data, channel);
}

export function memberAddedFrame(channel: string, { data, id }: Member): string {
  const member = `{"user_id":${JSON.stringify(id)},"user_info":${data}}`;
  return frame('pusher_internal:member_added', member, channel);
}

export function memberRemovedFrame(channel: string, { id }: Member): string {
  return frame('pusher_internal:member_removed', JSON.stringify({ user_id: id }), channel);
}

function describePresence(members: Member[]): string {
  const ids = JSON.stringify(members.map(({ id }) => id));
  const hash = members.map(({ data, id }) => `${JSON.stringify(id)}:${data}`);
  return `{"ids":${ids},"hash":{${hash.join()}},"count":${members.length}}`;
}
