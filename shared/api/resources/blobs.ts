import * as z from 'zod';
import { ApiError, invalid } from '../../answer.ts';
import { byteLengthOf, hashOfBlob, isBase64 } from '../../blobs.ts';
import { LIMITS } from '../../limits.ts';
import { quote } from '../../text.ts';
import { endpoint, NO_FIELDS } from '../endpoint.ts';

const error = 'must be a string in base64, with padding and no spaces';

// A blob has no name for a token's prefix to match. Knowing its hash is what lets one read it.
export const blobEndpoints = [
  endpoint({
    method: 'POST',
    path: '/blobs',
    raw: 'body',
    query: NO_FIELDS,
    body: z.object({ base64: z.string({ error }).refine(isBase64, { error }) }),
    plan({ body: { base64 } }) {
      if (byteLengthOf(base64) > LIMITS.blobBytes) {
        throw new ApiError('too_large', `The blob is over the limit of ${LIMITS.blobBytes} bytes.`);
      }
      const operation = { type: 'blob.put', hash: hashOfBlob(base64), base64 } as const;
      return { need: { access: 'write' }, intent: { type: 'write', operation } };
    },
  }),
  endpoint({
    method: 'GET',
    path: '/blobs/{hash}',
    raw: 'answer',
    query: NO_FIELDS,
    body: NO_FIELDS,
    plan({ parameter }) {
      if (!/^[\da-f]{64}$/i.test(parameter)) {
        throw invalid(`A blob's hash is 64 hex digits of SHA-256, and ${quote(parameter)} is not.`);
      }
      const operation = { type: 'blob.get', hash: parameter.toLowerCase() } as const;
      return { need: { access: 'read' }, intent: { type: 'read', operation } };
    },
  }),
];
