import { ApiError, invalid } from '../shared/answer.ts';
import { LIMITS } from '../shared/limits.ts';
import { quote } from '../shared/text.ts';

/** A refused body is read this far, so that a client that is still sending gets to see the error. */
const MAX_DRAINED_BYTES = 16 * LIMITS.bodyBytes;

/** The body as text, whatever its Content-Type says. */
export async function readBodyText(request: Request): Promise<string> {
  const { headers } = request;
  const length = headers.get('Content-Length');
  const isSurelySmall = length !== null && Number(length) <= LIMITS.bodyBytes;
  if (length === '0' || (!isSurelySmall && request.body === null)) return '';

  const buffer = await (isSurelySmall ? request.arrayBuffer() : readBounded(request));
  const encoding = headers.get('Content-Encoding') ?? 'identity';
  if (encoding !== 'identity') {
    throw invalid(`The body has Content-Encoding ${quote(encoding)}. Send it uncompressed.`);
  }
  return decode(new Uint8Array(buffer));
}

async function readBounded({ body }: Request): Promise<ArrayBuffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body as ReadableStream<Uint8Array>) {
    size += chunk.length;
    if (size > MAX_DRAINED_BYTES) break;
    if (size <= LIMITS.bodyBytes) chunks.push(chunk);
  }
  if (size <= LIMITS.bodyBytes) return new Blob(chunks).arrayBuffer();
  throw new ApiError('too_large', `The body is over the limit of ${LIMITS.bodyBytes} bytes.`);
}

function decode(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    throw invalid(`The body is not valid ${encoding}. Send JSON in UTF-8 or UTF-16.`);
  }
}

/** JSON starts with an ASCII character, so without a byte-order mark a zero byte tells. */
function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return 'UTF-16LE';
  if (first === 0xfe && second === 0xff) return 'UTF-16BE';
  if (first === 0) return 'UTF-16BE';
  return second === 0 ? 'UTF-16LE' : 'UTF-8';
}
