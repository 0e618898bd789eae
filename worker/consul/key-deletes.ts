import { ApiError, invalid } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import { untilUncontested } from './contention.ts';
import type { Exchange, Reply } from './exchange.ts';
import { checkKeyLength, DELAYS, indexOf, keyIn, KEYS } from './records.ts';
import type { Entry, Step, Store } from './store.ts';

/** A held key takes two steps. */
const KEYS_AT_ONCE = LIMITS.transactionLength / 2;

export async function deleteKeys({ parameter: key, query, store }: Exchange): Promise<Reply> {
  store.authorize('write', checkKeyLength(key));
  query.allowOneOf('recurse', 'cas');
  if (query.flag('recurse')) {
    await deleteTree(store, KEYS + key);
    return { body: true };
  }

  if (key === '') throw invalid('Missing key name.');
  const cas = query.index('cas');
  const body = await untilUncontested(store, async () => {
    const [entry] = (await store.read([KEYS + key])).results as [Entry];
    if (entry.revision === 0) return true;
    if (cas !== undefined && cas !== indexOf(entry.revision)) return false;
    return (await deleteIfUnchanged(store, [entry])) || undefined;
  });
  return { body };
}

/** Each page is read afresh, since the deletions soon push an earlier revision out of the history. */
async function deleteTree(store: Store, prefix: string): Promise<void> {
  while (store.canGoOn) {
    const isDone = await untilUncontested(store, async () => {
      const { cursor, entries } = await store.page(prefix);
      for (let start = 0; start < entries.length; start += KEYS_AT_ONCE) {
        const some = entries.slice(start, start + KEYS_AT_ONCE);
        if (!(await deleteIfUnchanged(store, some))) return undefined;
      }
      return cursor === null;
    });
    if (isDone) return;
  }
  throw new ApiError('overloaded', 'Only some of the keys fit in one request. Repeat it.');
}

/** A lock goes with its key. The delay after a session that has already ended runs on. */
function deleteIfUnchanged(store: Store, entries: Entry[]): Promise<boolean> {
  const held = entries.filter((entry) => keyIn(entry)?.holder !== undefined);
  const keys = [
    ...entries.map(({ key }) => key),
    ...held.map(({ key }) => DELAYS + key.slice(KEYS.length)),
  ];
  const steps = keys.map((key): Step => ({ op: 'delete', key }));
  return store.writeIfUnchanged(entries, steps);
}
