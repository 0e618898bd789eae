import { Hono } from 'hono';
import type { Env } from '../../objects/shell/env.ts';
import { logEvent } from '../../objects/shell/log.ts';
import { ApiError, invalid, success, successWith } from '../../shared/answer.ts';
import { ANY_NAMESPACE } from '../../shared/api/access.ts';
import { checkNamespace, percentDecode } from '../../shared/api/names.ts';
import { quote } from '../../shared/text.ts';
import { authenticate } from '../auth.ts';
import { discardBody } from '../body.ts';
import { Namespace } from '../namespace.ts';
import { ALWAYS, respond, respondWithBytes } from '../respond.ts';
import { ConsulError, NativeError, unsupported } from './errors.ts';
import type { Exchange, Reply } from './exchange.ts';
import { deleteKeys } from './key-deletes.ts';
import { putKey } from './key-puts.ts';
import { getKeys } from './key-reads.ts';
import { Query } from './query.ts';
import * as sessions from './sessions.ts';
import { getAgent, getLeader, getPeers } from './status.ts';
import { Store } from './store.ts';

type Route = [
  method: string,
  /** After `/v1`. One that ends in a slash takes the rest of the path. */
  path: string,
  serve: (exchange: Exchange) => Reply | Promise<Reply>,
  parameters?: string[],
];

const ROUTES: Route[] = [
  ['GET', '/kv/', getKeys, ['index', 'recurse', 'keys', 'separator', 'raw']],
  ['PUT', '/kv/', putKey, ['flags', 'cas', 'acquire', 'release']],
  ['DELETE', '/kv/', deleteKeys, ['recurse', 'cas']],
  ['PUT', '/session/create', sessions.createSession],
  ['PUT', '/session/renew/', sessions.renewSession],
  ['PUT', '/session/destroy/', sessions.destroySession],
  ['GET', '/session/info/', sessions.getSession, ['index']],
  ['GET', '/session/list', sessions.listSessions, ['index']],
  ['GET', '/session/node/', sessions.listSessions, ['index']],
  ['GET', '/status/leader', getLeader],
  ['GET', '/status/peers', getPeers],
  ['GET', '/agent/self', getAgent],
];

/** The raw URL, because a router would decode or tidy a key. */
const CONSUL_URL = /^[^/]+\/\/[^/]+\/v1([^?]*)\??(.*)$/s;

/** The routes of Consul's clients. */
export const consul = new Hono<{ Bindings: Env }>();

consul.all('/v1/*', async ({ env, req }) => {
  const response = await serveConsul(req.raw, env).catch(refuse);
  await discardBody(req.raw);
  return response;
});

async function serveConsul(request: Request, env: Env): Promise<Response> {
  const [, path = '', queryText = ''] = CONSUL_URL.exec(request.url) ?? [];
  const query = new Query(queryText);
  const token = query.text('token') || request.headers.get('X-Consul-Token') || undefined;
  const principal = await authenticate(request, env, token);
  const [, start, serve, parameters = []] = findRoute(request.method, path);
  query.allowOnly(parameters);
  for (const header of ['X-Consul-Namespace', 'X-Consul-Partition']) {
    if (request.headers.get(header)) throw unsupported(`the header ${header}`);
  }

  const ownName = principal.namespace === ANY_NAMESPACE ? 'default' : principal.namespace;
  const name = checkNamespace(query.text('dc') || ownName);
  const store = new Store(new Namespace(env, name, undefined), name, principal);
  const parameter = percentDecode(path.slice(start.length), 'The path');
  if (parameter === '' && /^\/session\/.*\/$/.test(start))
    throw invalid('Missing session or node.');
  const reply = await serve({ request, store, query, parameter });
  return respondWithReply(reply, query.text('pretty') !== undefined);
}

function findRoute(method: string, path: string): Route {
  const routes = ROUTES.filter(([, start]) =>
    start.endsWith('/') ? path.startsWith(start) : path === start,
  );
  if (routes.length === 0) throw unsupported(`the route ${quote(`/v1${path}`)}`);
  const route = routes.find(([allowed]) => allowed === (method === 'HEAD' ? 'GET' : method));
  if (route !== undefined) return route;
  const allowed = routes.map(([one]) => one).join(' or ');
  throw new ConsulError(405, `This route takes ${allowed}, not ${quote(method)}.`);
}

function respondWithReply({ base64, body, index }: Reply, isPretty: boolean): Response {
  let response: Response;
  if (base64 !== undefined) response = respondWithBytes(success({ base64 }));
  else if (body === undefined) response = new Response(null, { status: 404, headers: ALWAYS });
  else response = respond(successWith(JSON.stringify(body, undefined, isPretty ? 4 : 0)));

  if (index === undefined) return response;
  response.headers.set('X-Consul-Index', `${index}`);
  response.headers.set('X-Consul-KnownLeader', 'true');
  response.headers.set('X-Consul-LastContact', '0');
  return response;
}

/** In plain text: some clients return any JSON as the result, whatever the status. */
function refuse(error: unknown): Response {
  const refusal = error instanceof ApiError ? new NativeError(error.answer) : error;
  const headers = { ...ALWAYS, 'Content-Type': 'text/plain; charset=utf-8' };
  if (refusal instanceof ConsulError) {
    return new Response(refusal.message, { status: refusal.status, headers });
  }
  logEvent({}, { type: 'gateway-error', error });
  const text = 'The gateway failed. The server log has the cause.';
  return new Response(text, { status: 500, headers });
}
