// What a Pusher client may send on a socket. Clients differ, so unknown fields are let through.
import * as z from 'zod';
import { ApiError, invalid } from '../answer.ts';
import { authorize, type Principal } from '../api/access.ts';
import * as field from '../api/fields.ts';
import { splitFrame } from '../api/frames.ts';
import { check, isObject } from '../api/input.ts';
import { checkMemberId } from '../api/names.ts';
import { numberSource } from '../json.ts';
import { LIMITS } from '../limits.ts';
import type { Member } from '../operations.ts';
import { quote } from '../text.ts';
import { dataOf } from './events.ts';
import { checkChannel, kindOf, NO_USERS } from './names.ts';
import { checkSubscriptionSignature, type App } from './signatures.ts';

export interface SubscribeFrame {
  type: 'subscribe';
  channel: string;
  auth: unknown;
  channelData: unknown;
}

export interface ClientEventFrame {
  type: 'client-event';
  channel: string;
  event: string;
  data: string;
}

export type PusherFrame =
  | SubscribeFrame
  | ClientEventFrame
  | { type: 'unsubscribe'; channel: string }
  | { type: 'ping' }
  | { type: 'pong' };

const TEXT = field.text();
const MEMBER_ID = field.text(LIMITS.memberIdBytes);
const MEMBER_DATA = field.userJson(LIMITS.memberDataBytes);
const AUTH = z.string({ error: 'is missing, and this channel needs it' });

/** A binary frame has no text. Throws an `ApiError` to refuse it. */
export function readFrame(text: string | undefined): PusherFrame {
  if (text === undefined) throw invalid('A frame must be text, not binary.');
  const frame = objectIn(text, 'A frame');
  const event = check(TEXT, frame.event, '"event"');
  if (event === 'pusher:ping') return { type: 'ping' };
  if (event === 'pusher:pong') return { type: 'pong' };
  if (event === 'pusher:signin') throw invalid(NO_USERS);

  if (event === 'pusher:subscribe' || event === 'pusher:unsubscribe') {
    const data = isObject(frame.data) ? frame.data : objectIn(dataOf(frame.data), '"data"');
    const channel = check(TEXT, data.channel, '"data.channel"');
    if (event === 'pusher:unsubscribe') return { type: 'unsubscribe', channel };
    return { type: 'subscribe', channel, auth: data.auth, channelData: data.channel_data };
  }
  if (!event.startsWith('client-'))
    throw invalid(`The event ${quote(event)} is not known. A client's own start with "client-".`);
  const channel = check(TEXT, frame.channel, '"channel"');
  return { type: 'client-event', channel, event, data: dataOf(frame.data) };
}

/** Throws an `ApiError` unless the socket may subscribe. Returns the member that it then is. */
export function authorizeSubscription(
  { auth, channel, channelData }: SubscribeFrame,
  { app, principal, socketId }: { app: App; principal: Principal; socketId: string },
): Member | undefined {
  const kind = kindOf(checkChannel(channel));
  if (kind === 'public') {
    authorize(principal, app.id, { access: 'read', name: channel });
    return undefined;
  }

  // The key before the colon is the backend's, which need not be this socket's.
  const signature = /:([^:]*)$/.exec(check(AUTH, auth, '"auth"'))?.[1];
  if (signature === undefined)
    throw new ApiError('unauthorized', '"auth" must be the key, a colon and the signature.');
  const data = channelData ? [check(TEXT, channelData, '"channel_data"')] : [];
  checkSubscriptionSignature(app, [socketId, channel, ...data].join(':'), signature);
  return kind === 'presence' ? memberIn(data[0]) : undefined;
}

function memberIn(channelData: string | undefined): Member {
  if (channelData === undefined) throw invalid('A presence channel needs "channel_data".');
  const { user_id: given, user_info: info = null } = objectIn(channelData, '"channel_data"');
  const id = numberSource(given) ?? (typeof given === 'number' ? `${given}` : given);
  return {
    id: checkMemberId(check(MEMBER_ID, id, '"user_id"'), '"user_id"'),
    data: check(MEMBER_DATA, JSON.stringify(info), '"user_info"'),
  };
}

function objectIn(text: string, subject: string): Record<string, unknown> {
  const [object] = text.trimStart().startsWith('{') ? splitFrame(text) : [];
  if (isObject(object)) return object;
  throw invalid(`${subject} must be a JSON object.`);
}
