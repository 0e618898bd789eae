import { invalid } from '../answer.ts';
import { checkPlainName } from '../api/names.ts';
import { LIMITS } from '../limits.ts';
import { quote } from '../text.ts';

export type ChannelKind = 'public' | 'private' | 'encrypted' | 'presence';

export const NO_USERS = 'Signing in, and with it events to users, is not supported.';

/** It has no "/", so it is always an ordered channel. */
export function isPusherChannel(name: string): boolean {
  return name.length <= LIMITS.pusher.nameLength && /^[\w=@,.;-]+$/.test(name);
}

export function kindOf(channel: string): ChannelKind {
  if (channel.startsWith('private-encrypted-')) return 'encrypted';
  if (channel.startsWith('private-')) return 'private';
  return channel.startsWith('presence-') ? 'presence' : 'public';
}

/** Whether every channel that starts with `prefix` is public. */
export function coversOnlyPublic(prefix: string): boolean {
  const couldGoOn = ['private-', 'presence-'].some((start) => start.startsWith(prefix));
  return kindOf(prefix) === 'public' && !couldGoOn;
}

export function checkChannel(name: string): string {
  if (name.startsWith('#server-to-user-')) throw invalid(NO_USERS);
  if (!isPusherChannel(name)) {
    throw invalid(
      `The channel ${quote(name)} is not 1 to ${LIMITS.pusher.nameLength} letters, digits and _-=@,.;`,
    );
  }
  if (/^(?:private-(?:encrypted-)?|presence-)?cache-/.test(name))
    throw invalid(`${quote(name)} is a cache channel, and those are not supported.`);
  return checkPlainName(name);
}

/** Clients obey events with the protocol's own names, so no publisher may send one. */
export function isEventName(name: string): boolean {
  const fits = name !== '' && name.length <= LIMITS.pusher.nameLength;
  return fits && !/^pusher(?:_internal)?:/.test(name);
}

export function checkEventName(name: string): string {
  if (isEventName(name)) return name;
  throw invalid(
    `The event ${quote(name)} must have 1 to ${LIMITS.pusher.nameLength} characters, ` +
      'and not start with "pusher:" or "pusher_internal:".',
  );
}
