// A put reads its key, decides, and writes only if the key is unchanged. A session's end changes
// every key that it holds, and a write with its lease is refused from then on. So a decision is
// never applied to a holder that has gone, and a key never has two.
import { invalid } from '../../shared/answer.ts';
import { quote } from '../../shared/text.ts';
import { readBytes } from '../body.ts';
import { untilUncontested } from './contention.ts';
import { ConsulError, ignoring } from './errors.ts';
import type { Exchange, Reply } from './exchange.ts';
import { checkKeyLength, contentOf, DELAYS, indexOf, isSessionId } from './records.ts';
import { keyIn, KEYS, sessionIn, SESSIONS, type Content, type KeyRecord } from './records.ts';
import type { Entry, Step, Store } from './store.ts';

interface Put {
  store: Store;
  key: string;
  content: Content;
}

/** Undefined if another writer came first. */
type Attempt = Promise<boolean | undefined>;

export async function putKey({ parameter: key, query, request, store }: Exchange): Promise<Reply> {
  store.authorize('write', checkKeyLength(key));
  if (key === '') throw invalid('Missing key name.');
  query.allowOneOf('cas', 'acquire', 'release');
  const [acquirer, releaser] = [query.text('acquire'), query.text('release')];
  const cas = query.index('cas');
  const content = contentOf(await readBytes(request), query.uint64('flags') ?? 0n);
  const put = { store, key, content };
  const body = await untilUncontested(store, () => {
    if (acquirer !== undefined) return acquire(put, acquirer);
    return releaser === undefined ? set(put, cas) : release(put, releaser);
  });
  return { body };
}

async function set(put: Put, cas: number | undefined): Attempt {
  const [entry] = (await put.store.read([KEYS + put.key])).results as [Entry];
  const index = entry.revision === 0 ? 0 : indexOf(entry.revision);
  if (cas !== undefined && cas !== index) return false;
  // Locks are advisory, so the holder stays.
  return write(put, entry, {});
}

async function acquire(put: Put, id: string): Attempt {
  const { key, store } = put;
  if (!isSessionId(id)) throw invalidSession(id);
  const { results } = await store.read([KEYS + key, DELAYS + key, SESSIONS + id]);
  const [entry, delay, sessionEntry] = results as [Entry, Entry, Entry];
  const session = sessionIn(sessionEntry);
  if (session === undefined) throw invalidSession(id);
  store.authorize('write', session.scope);

  const { holder, lockIndex = 0 } = keyIn(entry) ?? {};
  if (holder?.session === id) return write(put, entry, {});
  if (holder !== undefined || delay.revision !== 0) return false;

  const { behavior, lease, lockDelayMs: lingerMs } = session;
  const changes = { holder: { session: id, lease, behavior }, lockIndex: lockIndex + 1 };
  const steps: Step[] = [];
  if (lingerMs > 0) steps.push({ op: 'put', key: delay.key, value: id, lease, lingerMs });
  return write(put, entry, changes, { unchanged: [delay], steps });
}

async function release(put: Put, id: string): Attempt {
  const [entry] = (await put.store.read([KEYS + put.key])).results as [Entry];
  if (keyIn(entry)?.holder?.session !== id) return false;
  const steps: Step[] = [{ op: 'delete', key: DELAYS + put.key }];
  return write(put, entry, { holder: undefined }, { unchanged: [], steps });
}

async function write(
  { content, store }: Put,
  entry: Entry,
  changes: Partial<KeyRecord>,
  also?: { unchanged: Entry[]; steps: Step[] },
): Attempt {
  const before = keyIn(entry);
  const isSameContent =
    before?.flags === content.flags &&
    before.text === content.text &&
    before.base64 === content.base64;
  if (isSameContent && Object.keys(changes).length === 0) return true;

  const { created, holder, lockIndex = 0 } = before ?? {};
  const value: KeyRecord = { ...content, lockIndex, created, holder, ...changes };
  const keep = value.holder?.behavior === 'release';
  const step: Step = { op: 'put', key: entry.key, value, lease: value.holder?.lease, keep };
  const { unchanged = [], steps = [] } = also ?? {};
  const isWritten = await store
    .writeIfUnchanged([entry, ...unchanged], [step, ...steps])
    // A session that has ended since the read is one more race lost.
    .catch(ignoring('lease_expired'));
  return isWritten ? true : undefined;
}

function invalidSession(id: string): ConsulError {
  return new ConsulError(500, `invalid session ${quote(id)}`);
}
