import { ApiError, invalid } from '../shared/answer.ts';
import { toBase64 } from '../shared/blobs.ts';
import { decodeText } from '../shared/encoding.ts';
import { LIMITS } from '../shared/limits.ts';
import { quote } from '../shared/text.ts';

/** A refused body is read this far, so that a client that is still sending gets to see the error. */
const MAX_DRAINED_BYTES = 16 * LIMITS.bodyBytes;

/** The body as JSON text, whatever its Content-Type says. One that is raw goes in as base64. */
export async function readBodyText(request: Request, isRaw: boolean): Promise<string> {
  const bytes = await readBytes(request);
  return isRaw ? `{"base64":"${toBase64(bytes)}"}` : decodeText(bytes, 'The body');
}

export async function readBytes(request: Request): Promise<Uint8Array> {
  const { headers } = request;
  const length = headers.get('Content-Length');
  const isSurelySmall = length !== null && Number(length) <= LIMITS.bodyBytes;
  if (length === '0' || (!isSurelySmall && request.body === null)) return new Uint8Array();

  const buffer = await (isSurelySmall
    ? request.arrayBuffer()
    : readBounded(request, LIMITS.bodyBytes));
  const encoding = headers.get('Content-Encoding') ?? 'identity';
  if (encoding !== 'identity') {
    throw invalid(`The body has Content-Encoding ${quote(encoding)}. Send it uncompressed.`);
  }
  return new Uint8Array(buffer);
}

/** Left unread, a large body breaks the connection, and can take the refusal with it. */
export async function discardBody(request: Request): Promise<void> {
  if (request.body === null || request.bodyUsed) return;
  await readBounded(request, 0).catch(() => {});
}

async function readBounded({ body }: Request, maxBytes: number): Promise<ArrayBuffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body as ReadableStream<Uint8Array>) {
    size += chunk.length;
    if (size > MAX_DRAINED_BYTES) break;
    if (size <= maxBytes) chunks.push(chunk);
  }
  if (size <= maxBytes) return new Blob(chunks).arrayBuffer();
  throw new ApiError('too_large', `The body is over the limit of ${maxBytes} bytes.`);
}
