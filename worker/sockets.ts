import { describePlace } from '../objects/sockets/pushes.ts';
import type { Admission } from '../objects/sockets/sockets.ts';
import { ApiError } from '../shared/answer.ts';
import type { Caller } from '../shared/api/access.ts';
import type { OperationOf, Seat } from '../shared/operations.ts';
import { streamEvents } from './event-stream.ts';
import type { Namespace } from './namespace.ts';
import { respond } from './respond.ts';

const UPGRADE_TIMEOUT_MS = 1000;

export type StreamKind = 'socket' | 'events';

/** The kind of open-ended answer that a request asks for, if any. */
export function streamKindOf({ headers, method }: Request): StreamKind | undefined {
  if (method !== 'GET') return undefined;
  if (headers.get('Upgrade')?.toLowerCase() === 'websocket') return 'socket';
  return headers.get('Accept')?.includes('text/event-stream') ? 'events' : undefined;
}

/** A browser cannot set headers on a socket or an event stream, so two of them may come in the URL. */
export function takeHeaderStandIns(query: string): {
  query: string;
  token?: string;
  node?: string;
} {
  const parameters = new URLSearchParams(query);
  const rest = query.split('&').filter((pair) => !/^(?:token|node)=/.test(pair));
  const [token, node] = ['token', 'node'].map((name) => parameters.get(name) ?? undefined);
  return { query: rest.join('&'), token, node };
}

export async function openStream(
  namespace: Namespace,
  caller: Caller,
  kind: StreamKind,
  operation: OperationOf<'socket.seat'>,
): Promise<Response> {
  const answer = await namespace.call({
    id: crypto.randomUUID(),
    operation,
    isWrite: false,
    waitMs: 0,
  });
  if (answer.status !== 200) return respond(answer);

  const { after: cursor = [], node } = JSON.parse(answer.body) as Seat;
  const { name: channel } = operation;
  const subscription =
    channel === undefined ? undefined : { channel, cursor, eachCursor: kind === 'events' };
  const webSocket = await upgrade(namespace, node, { caller, subscription });
  if (kind === 'socket') return new Response(null, { status: 101, webSocket });
  return streamEvents(webSocket, describePlace(channel ?? '', cursor));
}

export async function upgrade(
  namespace: Namespace,
  node: number,
  admission: Admission,
): Promise<WebSocket> {
  const url = `https://node/?${new URLSearchParams({ admission: JSON.stringify(admission) }).toString()}`;
  const upgraded = namespace.stub(node).fetch(url, { headers: { Upgrade: 'websocket' } });
  const response = await Promise.race([
    upgraded.catch(() => {}),
    scheduler.wait(UPGRADE_TIMEOUT_MS),
  ]);
  if (response?.webSocket) return response.webSocket;
  throw new ApiError('unavailable', `Node ${node} failed while the socket was being opened.`);
}
