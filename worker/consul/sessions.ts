// A session is a lease, and a record that is attached to it.
import { invalid } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import { quote } from '../../shared/text.ts';
import { readBodyText } from '../body.ts';
import { readAll, readOne } from './blocking.ts';
import { ConsulError, ignoring, NativeError } from './errors.ts';
import type { Exchange, Reply } from './exchange.ts';
import { describeSession, isSessionId, sessionIn, SESSIONS, type Session } from './records.ts';
import { readTerms } from './session-terms.ts';
import type { Entry, Store } from './store.ts';

/** Consul lets a session live for twice its TTL, and clients such as Patroni count on that. */
const TTL_MULTIPLIER = 2;

/** A session without a TTL has this until its record is stored, so a failure leaves no lease. */
const SETUP_MS = 60_000;

export async function createSession({ request, store }: Exchange): Promise<Reply> {
  store.authorize('write');
  const { ttlMs, ...terms } = readTerms(await readBodyText(request, false));
  const leaseMs = Math.min(TTL_MULTIPLIER * ttlMs || SETUP_MS, LIMITS.maxTtlMs);
  const { lease } = await store.call<{ lease: string }>('POST', '/leases', { ttlMs: leaseMs });
  const id = crypto.randomUUID();
  const value: Session = { ...terms, lease, scope: store.principal.prefix };
  try {
    await store.writeIfUnchanged([], [{ op: 'put', key: SESSIONS + id, value, lease }]);
    if (ttlMs === 0) await store.call('PUT', pathOf(value), { endless: true });
  } catch (error) {
    if (!(error instanceof NativeError) || error.code !== 'lease_expired') throw error;
    throw new ConsulError(500, 'The session ran out while it was being created. Try again.');
  }
  return { body: { ID: id } };
}

export async function renewSession({ parameter: id, store }: Exchange): Promise<Reply> {
  const { entry, session } = await findOwn(store, id);
  const renewal =
    session && (await store.call('PUT', pathOf(session)).catch(ignoring('lease_expired')));
  if (session && renewal) return { body: [describeSession(entry, session)] };
  throw new ConsulError(404, `Session id ${quote(id)} not found`);
}

export async function destroySession({ parameter: id, store }: Exchange): Promise<Reply> {
  const { session } = await findOwn(store, id);
  if (session) await store.call('DELETE', pathOf(session)).catch(ignoring('lease_expired'));
  return { body: true };
}

/** Whoever can read a key may look up its holder, whichever token made that session. */
export function getSession(exchange: Exchange): Promise<Reply> {
  exchange.store.authorize('read');
  return readOne(exchange, keyOf(exchange.parameter), (entry) => {
    const session = sessionIn(entry);
    return { body: session ? [describeSession(entry, session)] : [] };
  });
}

/** Of all nodes, unless the path names one. */
export function listSessions(exchange: Exchange): Promise<Reply> {
  const { parameter: node, store } = exchange;
  store.authorize('read');
  return readAll(exchange, SESSIONS, (entry) => {
    const session = sessionIn(entry);
    if (!session?.scope.startsWith(store.principal.prefix)) return undefined;
    return node === '' || node === session.node ? describeSession(entry, session) : undefined;
  });
}

async function findOwn(store: Store, id: string): Promise<{ entry: Entry; session?: Session }> {
  store.authorize('write');
  const [entry] = (await store.read([keyOf(id)])).results as [Entry];
  const session = sessionIn(entry);
  if (session) store.authorize('write', session.scope);
  return { entry, session };
}

function keyOf(id: string): string {
  if (isSessionId(id)) return SESSIONS + id;
  throw invalid(`The session id ${quote(id)} is not a UUID.`);
}

function pathOf({ lease }: Session): string {
  return `/leases/${encodeURIComponent(lease)}`;
}
