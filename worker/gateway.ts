import { Hono } from 'hono';
import { cors } from 'hono/cors';
import { describeCluster, describeMetrics } from '../objects/routing/describe.ts';
import type { Env } from '../objects/shell/env.ts';
import { injectFaults } from '../objects/shell/inject-faults.ts';
import { logEvent } from '../objects/shell/log.ts';
import { ApiError, invalid, problem, success, type Answer } from '../shared/answer.ts';
import { nodeId } from '../shared/api/fields.ts';
import { check } from '../shared/api/input.ts';
import { interpret } from '../shared/api/interpret.ts';
import { checkNamespace } from '../shared/api/names.ts';
import { describeApi } from '../shared/api/openapi.ts';
import { seatFor } from '../shared/api/streams.ts';
import { findEndpoint } from '../shared/api/table.ts';
import { authenticate } from './auth.ts';
import { discardBody, readBodyText } from './body.ts';
import { consul } from './consul/routes.ts';
import { dashboard } from './dashboard.ts';
import { Namespace } from './namespace.ts';
import { pusher } from './pusher/routes.ts';
import { respond, respondWithBytes, respondWithMetrics } from './respond.ts';
import { openStream, streamKindOf, takeHeaderStandIns } from './sockets.ts';

const API_URL = /^[^/]+\/\/[^/]+\/api\/v1\/([^/?]*)([^?]*)\??(.*)$/s;

/** A token is no cookie: a page can send only one that it was given. So any origin may call. */
const allowAnyOrigin = cors({ exposeHeaders: ['Retry-After'], maxAge: 86_400 });

let openApi: Answer | undefined;

/** The stateless Worker in front of the nodes. */
export const gateway = new Hono<{ Bindings: Env }>();

gateway.route('/', dashboard);
gateway.route('/', consul);
gateway.route('/', pusher);

gateway.get('/healthz', () => respond(success({ status: 'ok' })));

gateway.get('/openapi.json', () => respond((openApi ??= success(describeApi()))));

gateway.all('/api/v1/*', async (context) => {
  const { env, req } = context;
  const isCrossOrigin = Boolean(env.TESSERA_SECRET) && req.header('Origin') !== undefined;
  if (!isCrossOrigin || streamKindOf(req.raw) === 'socket') return serveApi(req.raw, env);
  const preflight = await allowAnyOrigin(context, async () => {
    context.res = await serveApi(req.raw, env).catch((error: unknown) => refuse(req.raw, error));
  });
  return preflight ?? context.res;
});

gateway.notFound(({ req }) =>
  refuse(req.raw, new ApiError('not_found', 'The API is under /api/v1/{namespace}/.')),
);

gateway.onError((error, { req }) => refuse(req.raw, error));

async function serveApi(request: Request, env: Env): Promise<Response> {
  const { headers } = request;
  const [, name = '', path = '', wholeQuery = ''] = API_URL.exec(request.url) ?? [];
  const kind = streamKindOf(request);
  const { node, query, token } =
    kind === undefined ? { query: wholeQuery } : takeHeaderStandIns(wholeQuery);
  const principal = await authenticate(request, env, token);
  const entry = headers.get('Tessera-Node') ?? node;
  const entryNode =
    entry === undefined ? undefined : check(nodeId, entry, 'Tessera-Node, or ?node=,');
  const namespace = new Namespace(env, checkNamespace(name), entryNode);

  const method = request.method === 'HEAD' ? 'GET' : request.method;
  const givenKey = headers.get('Idempotency-Key') ?? undefined;
  const caller = { principal, namespace: name, hasFaults: env.TESSERA_FAULTS !== undefined };
  const { raw } = findEndpoint(method, path, caller.hasFaults).endpoint;
  const body = await readBodyText(request, raw === 'body');
  const { intent, key } = interpret({ ...caller, method, path, query, body, key: givenKey });
  const seat = kind && seatFor(intent, headers.get('Last-Event-ID') ?? undefined);
  if (seat && (kind === 'socket' || seat.name !== undefined))
    return openStream(namespace, caller, kind, seat);

  switch (intent.type) {
    case 'read':
    case 'write': {
      const { operation, waitMs = 0 } = intent;
      const order = { id: crypto.randomUUID(), isWrite: intent.type === 'write', operation };
      const answer = await namespace.call({ ...order, key, waitMs });
      return raw === 'answer' ? respondWithBytes(answer) : respond(answer);
    }
    case 'socket':
      throw invalid('This path is for a websocket. Send "Upgrade: websocket".');
    case 'cluster':
    case 'metrics': {
      const census = await namespace.census(intent.type === 'cluster');
      if ('status' in census) return respond(census);
      if (intent.type === 'cluster') return respond(describeCluster(census));
      return respondWithMetrics(describeMetrics(name, census));
    }
    case 'faults':
      return respond(await injectFaults(env, name, intent.faults));
  }
}

async function refuse(request: Request, error: unknown): Promise<Response> {
  await discardBody(request);
  if (error instanceof ApiError) return respond(error.answer);
  logEvent({}, { type: 'gateway-error', error });
  return respond(problem('internal_error', 'The gateway failed. The server log has the cause.'));
}
