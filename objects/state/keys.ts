import { toByteString } from '../../shared/text.ts';

// A key is parts joined by a tab, which sorts before every character that a part may hold.
const SEPARATOR = '\t';
const AFTER_EVERY_BYTE = '\u0100';
const SAFE_INTEGER_DIGITS = 16;

export type KeyPart = string | number;

/** From `from`, inclusive, up to `to`, exclusive. */
export interface KeyRange {
  from: string;
  to: string;
}

export const ALL_KEYS: KeyRange = { from: '', to: AFTER_EVERY_BYTE };

/**
 * Text goes in as its UTF-8 bytes, because JavaScript and SQLite order the characters beyond
 * U+FFFF differently. Numbers are padded, so that they sort as numbers.
 */
export function keyOf(parts: readonly KeyPart[]): string {
  return toByteString(parts.map(padIfNumber).join(SEPARATOR));
}

function padIfNumber(part: KeyPart): string {
  return typeof part === 'number' ? `${part}`.padStart(SAFE_INTEGER_DIGITS, '0') : part;
}

export function startingWith(prefix: string): KeyRange {
  return { from: prefix, to: prefix + AFTER_EVERY_BYTE };
}

/** The part of `range` that comes after `key`. */
export function after(key: string, range: KeyRange): KeyRange {
  return startingAt(key + SEPARATOR, range);
}

/** The part of `range` from `key` on. */
export function startingAt(key: string, range: KeyRange): KeyRange {
  return key > range.from ? { from: key, to: range.to } : range;
}
