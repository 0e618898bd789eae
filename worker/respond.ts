import type { Answer } from '../shared/answer.ts';
import { fromBase64 } from '../shared/blobs.ts';

/** An answer tells of one moment, and it may hold a user's text, which is never a page. */
export const ALWAYS = { 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' };

const JSON_HEADERS = new Headers({ ...ALWAYS, 'Content-Type': 'application/json' });

export function respond(answer: Answer): Response {
  const { body, status } = answer;
  return new Response(body, {
    status,
    headers: status < 400 ? JSON_HEADERS : errorHeaders(answer),
  });
}

/** For an answer that is `{base64}` unless it is an error. */
export function respondWithBytes(answer: Answer): Response {
  if (answer.status !== 200) return respond(answer);
  const bytes = fromBase64((JSON.parse(answer.body) as { base64: string }).base64);
  const headers = {
    ...ALWAYS,
    'Content-Type': 'application/octet-stream',
    'Content-Disposition': 'attachment',
    // An answer to HEAD has no body to count.
    'Content-Length': `${bytes.length}`,
  };
  return new Response(bytes, { headers });
}

export function respondWithMetrics(text: string): Response {
  const headers = { ...ALWAYS, 'Content-Type': 'text/plain; version=0.0.4; charset=utf-8' };
  return new Response(text, { headers });
}

function errorHeaders({ body, status }: Answer): Headers {
  const headers = new Headers({ ...ALWAYS, 'Content-Type': 'application/problem+json' });
  if (status === 401) headers.set('WWW-Authenticate', 'Bearer');
  if (status === 405)
    headers.set('Allow', (JSON.parse(body) as { allow: string[] }).allow.join(', '));
  if (status === 429) headers.set('Retry-After', '1');
  return headers;
}
