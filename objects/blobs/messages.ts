import type { Method } from '../runtime/network.ts';
import type { Copy, Finding, Keeping, Label } from './store.ts';

export type Offer = Pick<Label, 'hash' | 'expiresAtMs' | 'isDamaged'>;

export const KEEP: Method<Copy, Keeping> = { name: 'blob.keep', isSlow: true };

export const FIND: Method<string, Finding> = { name: 'blob.find', isSlow: true };

/** The reply is the hashes whose bytes are wanted. */
export const OFFER: Method<Offer[], string[]> = { name: 'blob.offer', isSlow: true };

export const PING: Method<null, null> = { name: 'blob.ping' };
