import { ApiError } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import { utf8Length } from '../../shared/text.ts';
import { ignoring } from './errors.ts';
import type { Exchange, Reply } from './exchange.ts';
import { indexOf, revisionOf } from './records.ts';
import type { Entry, Store } from './store.ts';

/** The native keys that a read depends on: one, or all with a prefix. */
interface Subject {
  key: string;
  isPrefix: boolean;
}

interface View {
  reply: Reply;
  /** The namespace's, when it was read. */
  revision: number;
  /** Of the last change. A deletion leaves none, so only a single key that exists has it. */
  changedAt?: number;
}

/** Reads one native key, after waiting if the query says so. */
export function readOne(
  exchange: Exchange,
  key: string,
  describe: (entry: Entry) => Reply,
): Promise<Reply> {
  return readAfterChange(exchange, { key, isPrefix: false }, async () => {
    const { results, revision } = await exchange.store.read([key]);
    const [entry] = results as [Entry];
    return { reply: describe(entry), revision, changedAt: entry.revision || undefined };
  });
}

/** The same for a prefix. `describe` may leave an entry out, and equal neighbours count once. */
export function readAll(
  exchange: Exchange,
  prefix: string,
  describe: (entry: Entry) => unknown,
): Promise<Reply & { body: unknown[] }> {
  const { listedBytes } = LIMITS.consul;
  const read = async (): Promise<View> => {
    const body: unknown[] = [];
    let size = 0;
    const revision = await exchange.store.list(prefix, (entry) => {
      const item = describe(entry);
      if (item === undefined || item === body.at(-1)) return;
      body.push(item);
      size += utf8Length(JSON.stringify(item));
      if (size <= listedBytes) return;
      throw new ApiError('too_large', `The listing is over the limit of ${listedBytes} bytes.`);
    });
    return { reply: { body }, revision };
  };
  const reply = readAfterChange(exchange, { key: prefix, isPrefix: true }, read);
  return reply as Promise<Reply & { body: unknown[] }>;
}

async function readAfterChange(
  { query, store }: Exchange,
  subject: Subject,
  read: () => Promise<View>,
): Promise<Reply> {
  const seenIndex = query.index('index') ?? 0;
  const endsAtMs = Date.now() + query.waitMs();
  const view = await read();
  const seen = revisionOf(seenIndex);
  // An index from the future is another server's. A lower one tells the client to start again.
  const isOutdated = seen > view.revision || (view.changedAt ?? 0) > seen;
  if (seenIndex === 0 || isOutdated) return replyOf(view);

  const after = view.changedAt === undefined ? seen : view.revision;
  const isQuiet = await staysQuiet(store, subject, after, endsAtMs);
  // Clients take a new index for a change, so a quiet wait gives theirs back.
  return replyOf(isQuiet ? { ...view, changedAt: view.changedAt ?? seen } : await read());
}

function replyOf({ changedAt, reply, revision }: View): Reply {
  return { ...reply, index: indexOf(changedAt ?? revision) };
}

/** False as soon as the subject has changed since `after`, or if that cannot be told. */
async function staysQuiet(
  store: Store,
  { isPrefix, key }: Subject,
  after: number,
  endsAtMs: number,
): Promise<boolean> {
  let revision = after;
  while (store.canGoOn) {
    const leftMs = Math.max(0, endsAtMs - Date.now());
    const changes = await store
      .watch(key, revision, Math.min(leftMs, LIMITS.waitMs))
      .catch(ignoring('history_lost'));
    if (changes === undefined) return false;
    if (changes.events.some((event) => isPrefix || event.key === key)) return false;
    if (changes.events.length === 0 && leftMs <= LIMITS.waitMs) return true;
    revision = changes.revision;
  }
  return false;
}
