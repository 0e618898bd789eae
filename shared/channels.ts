import { LIMITS } from './limits.ts';

/** A channel's leading `_word/` picks one of these. With none, it is `ordered`. */
export const DELIVERY_WORDS = ['causal', 'reliable', 'leaderless', 'best-effort'] as const;
export type Delivery = 'ordered' | (typeof DELIVERY_WORDS)[number];

export function deliveryOf(channel: string): Delivery {
  return DELIVERY_WORDS.find((word) => channel.startsWith(`_${word}/`)) ?? 'ordered';
}

/** FNV-1a. Stored channels are placed by it and cursors carry it, so it can never change. */
export function hashOf(name: string): number {
  let hash = 0x81_1c_9d_c5;
  for (let index = 0; index < name.length; index++) {
    hash = Math.imul(hash ^ name.charCodeAt(index), 0x01_00_01_93);
  }
  // The low bits, which placement uses, depend on little but the low bits of the characters.
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** For each source of messages, a sequence number. Those left out at the end are 0. */
export type Positions = readonly number[];

/** A stretch of the leaderless channels' order in which the same nodes stamp. */
export interface Epoch {
  number: number;
  stampers: number[];
  /** How far in each node's log the stamps of the epoch before count. */
  cut: Positions;
}

export function encodeChannelCursor(channel: string, positions: Positions): string {
  const length = positions.findLastIndex((seq) => seq > 0) + 1;
  return [hashOf(channel), ...positions.slice(0, length)]
    .map((part) => part.toString(36))
    .join('.');
}

/** Undefined unless `cursor` is one of this channel's. */
export function decodeChannelCursor(channel: string, cursor: string): Positions | undefined {
  const parts = cursor.split('.', LIMITS.nodes + 1).slice(1);
  const positions = parts.map((part) => Number.parseInt(part, 36));
  const isSound = positions.every((seq) => Number.isSafeInteger(seq) && seq >= 0);
  return isSound && encodeChannelCursor(channel, positions) === cursor ? positions : undefined;
}
