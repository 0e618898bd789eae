import { invalid } from './answer.ts';

const STRICT = { fatal: true, ignoreBOM: false };
const UTF_8 = new TextDecoder('utf-8', STRICT);

/** Reads JSON's text in UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array, subject: string): string {
  const encoding = encodingOf(bytes);
  try {
    return (encoding === 'utf-8' ? UTF_8 : new TextDecoder(encoding, STRICT)).decode(bytes);
  } catch {
    throw invalid(`${subject} is not valid ${encoding.toUpperCase()}. Use UTF-8 or UTF-16.`);
  }
}

/** JSON starts with an ASCII character, so without a byte-order mark a zero byte tells. */
export function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return 'utf-16le';
  if (first === 0xfe && second === 0xff) return 'utf-16be';
  if (first === 0) return 'utf-16be';
  return second === 0 ? 'utf-16le' : 'utf-8';
}
