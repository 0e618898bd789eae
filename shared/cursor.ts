import { LIMITS } from './limits.ts';
import { toByteString } from './text.ts';

/** A page cursor is the last name on the page, in base64url so that it is safe in a URL. */
export function encodeCursor(name: string): string {
  return btoa(toByteString(name)).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

/** The name in `cursor`, or undefined if `encodeCursor` did not make it. */
export function decodeCursor(cursor: string): string | undefined {
  try {
    const binary = atob(cursor.replaceAll('-', '+').replaceAll('_', '/'));
    const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0));
    const name = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
    return bytes.length <= LIMITS.nameBytes && encodeCursor(name) === cursor ? name : undefined;
  } catch {
    return undefined;
  }
}
