import type { Env } from '../objects/shell/env.ts';
import { ApiError } from '../shared/answer.ts';
import { isLoopback } from '../shared/loopback.ts';
import { quote } from '../shared/text.ts';

/** The bundler fills this in: "development" in `wrangler dev`, and "production" otherwise. */
declare const process: { env: { NODE_ENV?: string } };

const HOW_TO_SET_SECRET =
  'Tessera serves nothing until it has a secret. Set one with "npx wrangler secret put ' +
  'TESSERA_SECRET", or for a local server in the environment variable TESSERA_SECRET.';

/**
 * Without a secret, only programs on the server's own machine are served. A web page in a browser
 * there can reach loopback too, under its own origin or under a name that it points at it.
 */
export function checkOpenAccess({ headers }: Request, env: Env): void {
  const isWranglerDev =
    process.env.NODE_ENV === 'development' && isLoopback(headers.get('CF-Connecting-IP') ?? '');
  if (env.TESSERA_LOCAL === undefined && !isWranglerDev) {
    throw new ApiError('not_configured', HOW_TO_SET_SECRET);
  }

  const host = headers.get('Host') ?? '';
  const [, hostname = '', port = ''] = /^(.*?)(?::(\d+))?$/.exec(host) ?? [];
  if (!isLoopback(hostname)) throw foreign(`the Host ${quote(host)}`);

  const origin = headers.get('Origin');
  if (origin === null) {
    // A page's images and scripts come with no Origin. The user's own navigation is fine.
    const isFromPage = ['cross-site', 'same-site'].includes(headers.get('Sec-Fetch-Site') ?? '');
    if (isFromPage) throw foreign('requests from other sites');
    return;
  }
  const url = URL.parse(origin);
  const isOwn = url !== null && isLoopback(url.hostname) && url.port === port;
  if (!isOwn) throw foreign(`the Origin ${quote(origin)}`);
}

function foreign(what: string): ApiError {
  return new ApiError('forbidden', `Without TESSERA_SECRET, the server refuses ${what}.`);
}
