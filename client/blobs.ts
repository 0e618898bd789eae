import type { Caller } from './caller.ts';
import { errorFor, ignoring, invalid } from './errors.ts';
import type { CallOptions } from './options.ts';
import { pathOf } from './server.ts';

/** Bytes, up to 1 MiB at a time, under their SHA-256. */
export class Blobs {
  readonly #caller: Caller;

  /** @internal */
  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** Resolves to the hash, in hex. A string is stored as UTF-8. Putting a blob again renews it. */
  async put(
    data: string | ArrayBuffer | ArrayBufferView | Blob,
    { signal }: CallOptions = {},
  ): Promise<string> {
    const isBytes = data instanceof ArrayBuffer || ArrayBuffer.isView(data) || data instanceof Blob;
    if (typeof data !== 'string' && !isBytes) {
      throw invalid('A blob must be a string, an ArrayBuffer, a view of one, or a Blob.');
    }
    // A copy, so that a retry sends the same bytes whatever has become of the caller's.
    const body = new Uint8Array(await new Blob([data as ArrayBuffer]).arrayBuffer());
    const call = { path: '/blobs', body, isRaw: true, isRepeatable: true, signal };
    return (await this.#caller.call<{ hash: string }>({ method: 'POST', ...call })).hash;
  }

  /** Resolves to bytes that match the hash, or to undefined if there is no such blob. */
  async get(
    hash: string,
    { signal }: CallOptions = {},
  ): Promise<Uint8Array<ArrayBuffer> | undefined> {
    const bytes = await this.#caller
      .call<Uint8Array<ArrayBuffer>>({
        method: 'GET',
        path: pathOf('blobs', hash),
        isRaw: true,
        signal,
      })
      .catch(ignoring('not_found'));
    if (bytes === undefined || (await matches(bytes, hash))) return bytes;
    const detail = `The bytes from ${this.#caller.server.url} do not have the hash ${hash}.`;
    throw errorFor({ status: 0, code: 'internal_error', detail });
  }
}

async function matches(bytes: Uint8Array<ArrayBuffer>, hash: string): Promise<boolean> {
  // Browsers have no digests on a page that came without TLS. There the server's check must do.
  if (crypto.subtle === undefined) return true;
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes));
  const hex = Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return hex === hash.toLowerCase();
}
