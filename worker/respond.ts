import type { Answer } from '../shared/answer.ts';

/** An answer tells of one moment, and it may hold a user's text, which is never a page. */
const ALWAYS = { 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' };

const JSON_HEADERS = new Headers({ ...ALWAYS, 'Content-Type': 'application/json' });

export function respond(answer: Answer): Response {
  const { body, status } = answer;
  return new Response(body, {
    status,
    headers: status < 400 ? JSON_HEADERS : errorHeaders(answer),
  });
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
