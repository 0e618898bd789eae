import { Hono } from 'hono';
import { DASHBOARD_FILES } from './dashboard-files.generated.ts';

/** The page loads and calls nothing but this server, and no string can become markup or code. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

const HEADERS = {
  'Cache-Control': 'no-cache',
  'Content-Security-Policy': CONTENT_SECURITY_POLICY,
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

/** The dashboard's files. They are the same for everybody, so they need no token. */
export const dashboard = new Hono();

for (const [path, { text, type }] of Object.entries(DASHBOARD_FILES)) {
  const headers = { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` };
  dashboard.get(path, () => new Response(text, { headers }));
}
