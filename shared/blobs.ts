// Inside the server a blob is base64, because calls, answers and rows are text.
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex } from '@noble/hashes/utils.js';

/** The Workers runtime has these, and they are much faster. Node 24 has neither. */
const native = Uint8Array as {
  fromBase64?(text: string): Uint8Array<ArrayBuffer>;
  prototype: { toBase64?(this: Uint8Array): string };
};

/** A function takes only so many arguments. */
const CHUNK_BYTES = 8192;

export function toBase64(bytes: Uint8Array): string {
  if (native.prototype.toBase64 !== undefined) return native.prototype.toBase64.call(bytes);
  let binary = '';
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    const chunk = bytes.subarray(start, start + CHUNK_BYTES);
    binary += Reflect.apply(String.fromCharCode, undefined, chunk) as string;
  }
  return btoa(binary);
}

/** Throws for text that it cannot decode. */
export function fromBase64(base64: string): Uint8Array<ArrayBuffer> {
  if (native.fromBase64 !== undefined) return native.fromBase64(base64);
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

/** The standard alphabet, with padding and no spaces. */
export function isBase64(text: string): boolean {
  return text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text);
}

export function byteLengthOf(base64: string): number {
  const padding = base64.endsWith('==') ? 2 : Number(base64.endsWith('='));
  return (base64.length / 4) * 3 - padding;
}

/** SHA-256 in hex. */
export function hashOfBlob(base64: string): string {
  return bytesToHex(sha256(fromBase64(base64)));
}

export function matchesHash(base64: string, hash: string): boolean {
  try {
    return hashOfBlob(base64) === hash;
  } catch {
    return false;
  }
}
