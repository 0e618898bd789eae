import { invalid } from '../../shared/answer.ts';
import { readAll, readOne } from './blocking.ts';
import type { Exchange, Reply } from './exchange.ts';
import { base64Of, checkKeyLength, describeKey, keyIn, KEYS } from './records.ts';
import type { Entry } from './store.ts';

export async function getKeys(exchange: Exchange): Promise<Reply> {
  const { parameter: key, query, store } = exchange;
  store.authorize('read', checkKeyLength(key));
  query.allowOneOf('raw', 'recurse');
  query.allowOneOf('raw', 'keys');
  const wantsNames = query.flag('keys');
  const separator = query.text('separator') ?? '';
  if (separator !== '' && !wantsNames) throw invalid('"separator" needs "keys".');
  if (!wantsNames && !query.flag('recurse')) return getKey(exchange);

  const { body, index } = await readAll(exchange, KEYS + key, (entry) =>
    wantsNames ? nameUpTo(separator, key, entry) : describe(entry),
  );
  const isRootOfNames = wantsNames && key === '';
  return body.length > 0 || isRootOfNames ? { body, index } : { index };
}

function getKey(exchange: Exchange): Promise<Reply> {
  const { parameter: key, query } = exchange;
  if (key === '') throw invalid('Missing key name.');
  const isRaw = query.flag('raw');
  return readOne(exchange, KEYS + key, (entry) => {
    const record = keyIn(entry);
    if (record === undefined) return {};
    return isRaw ? { base64: base64Of(record) } : { body: [describeKey(entry, record)] };
  });
}

function describe(entry: Entry): object | undefined {
  const record = keyIn(entry);
  return record && describeKey(entry, record);
}

/** Cuts a name after the first separator that follows the prefix. */
function nameUpTo(separator: string, prefix: string, entry: Entry): string {
  const name = entry.key.slice(KEYS.length);
  const at = separator === '' ? -1 : name.indexOf(separator, prefix.length);
  return at === -1 ? name : name.slice(0, at + separator.length);
}
