import { settingsOf, type Env } from '../../objects/shell/env.ts';
import { ApiError, invalid } from '../../shared/answer.ts';
import { ANY_NAMESPACE, type Principal } from '../../shared/api/access.ts';
import { checkNamespace } from '../../shared/api/names.ts';
import type { Seat } from '../../shared/operations.ts';
import { coversOnlyPublic } from '../../shared/pusher/names.ts';
import { CODES, errorFrame } from '../../shared/pusher/pushes.ts';
import { verifyScoped } from '../auth.ts';
import { Namespace } from '../namespace.ts';
import { checkOpenAccess } from '../open-access.ts';
import { streamKindOf, upgrade } from '../sockets.ts';
import { errorIn } from './queries.ts';

/** The frames are the same in these. */
const PROTOCOLS = ['5', '6', '7'];

/** Opens a Pusher client's socket on one of the nodes. */
export async function connect(request: Request, env: Env, key: string): Promise<Response> {
  if (!env.TESSERA_SECRET) checkOpenAccess(request, env);
  if (streamKindOf(request) !== 'socket')
    throw invalid('This path is for a websocket. Send "Upgrade: websocket".');

  const protocol = new URL(request.url).searchParams.get('protocol');
  if (protocol === null) return turnAway(CODES.noProtocol, 'The URL needs "?protocol=7".');
  if (!PROTOCOLS.includes(protocol))
    return turnAway(CODES.unsupportedProtocol, 'This server speaks protocol 7.');
  try {
    const webSocket = await seat(env, await principalOf(key, env));
    return new Response(null, { status: 101, webSocket });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return turnAway(closeCodeOf(error), error.message);
  }
}

/** A key is no secret. So a bare name opens only a namespace that has been listed as an app. */
async function principalOf(key: string, env: Env): Promise<Principal> {
  const { TESSERA_SECRET: secret } = env;
  if (secret && key.includes('.'))
    return checkFitForKey(await verifyScoped(key, new TextEncoder().encode(secret)));
  if (secret && !settingsOf(env).pusherApps.includes(key))
    throw invalid('The key is neither a namespace in TESSERA_PUSHER_APPS nor a scoped token.');
  return { subject: 'pusher', namespace: key, prefix: '', access: 'read' };
}

/** Browsers are given the key, and it works on the native API too, where no signature is asked for. */
function checkFitForKey(principal: Principal): Principal {
  const { access, namespace, prefix } = principal;
  if (namespace !== ANY_NAMESPACE && access === 'read' && coversOnlyPublic(prefix))
    return principal;
  const detail =
    'A token that serves as a key must be for reading, in one namespace, ' +
    'and have a prefix that leaves out private and presence channels.';
  throw new ApiError('unauthorized', detail);
}

async function seat(env: Env, principal: Principal): Promise<WebSocket> {
  const name = checkNamespace(principal.namespace);
  const namespace = new Namespace(env, name, undefined);
  const operation = { type: 'socket.seat' } as const;
  const order = { id: crypto.randomUUID(), operation, isWrite: false, waitMs: 0 };
  const answer = await namespace.call(order);
  if (answer.status !== 200) throw errorIn(answer);

  // A signature is good for any socket with the same id, so no id may come twice.
  const id = crypto.getRandomValues(new Uint32Array(2)).join('.');
  return upgrade(namespace, (JSON.parse(answer.body) as Seat).node, {
    caller: { principal, namespace: name, hasFaults: false },
    pusher: { id, isOpenAccess: !env.TESSERA_SECRET },
  });
}

function closeCodeOf({ answer: { status } }: ApiError): number {
  if (status >= 429) return CODES.reconnect;
  return status === 401 ? CODES.unauthorized : CODES.unknownApp;
}

/** A client cannot read why an upgrade was refused, and would try again for ever. */
function turnAway(code: number, message: string): Response {
  const { 0: webSocket, 1: server } = new WebSocketPair();
  server.accept();
  server.send(errorFrame(message, code));
  server.close(code, 'Refused.');
  return new Response(null, { status: 101, webSocket });
}
