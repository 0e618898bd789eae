import { problem, successWith } from '../../shared/answer.ts';
import { encodeCursor } from '../../shared/cursor.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Outcome } from '../lane/machine.ts';
import type { Ledger } from '../locks/ledger.ts';
import { after, startingWith } from '../state/keys.ts';
import type { Reader } from '../state/overlay.ts';
import { changeAt, describeEntry, heads, keyTotalsIn, liveHead, valueOf } from './records.ts';
import type { Head, KeyChange } from './records.ts';

/** A page ends early once it is about this large. */
const PAGE_SIZE = 1024 * 1024;

export function getKey(ledger: Ledger, { key }: OperationOf<'kv.get'>): Outcome {
  const { state } = ledger;
  const head = liveHead(state, key);
  if (head === undefined) {
    const { revision } = ledger.readTotals();
    return { answer: problem('not_found', `There is no key ${quote(key)}.`, { revision }) };
  }
  const change = changeAt(state, head.latest);
  return {
    answer: successWith(describeEntry(key, valueOf(state, change), change.id[0], change.kept)),
  };
}

/** Every page shows the keys as they were at the first page's revision. */
export function listKeys(
  ledger: Ledger,
  { from, limit, prefix, skipsLeased }: OperationOf<'kv.list'>,
): Outcome {
  const { state } = ledger;
  const { revision } = from ?? ledger.readTotals();
  if (revision > ledger.readTotals().revision) {
    return { answer: problem('invalid_request', '"cursor" is not from this namespace.') };
  }
  if (revision < keyTotalsIn(state).floor[0]) {
    const detail = 'Too many keys have changed since the first page. Start the listing again.';
    return { answer: problem('history_lost', detail) };
  }

  const matching = startingWith(heads.key([prefix]));
  const range = from === undefined ? matching : after(heads.key([from.afterKey]), matching);
  const entries: string[] = [];
  let count = 0;
  let size = 0;
  let lastKey = '';
  let cursor = 'null';
  for (const head of heads.scan(state, range)) {
    const change = changeAsOf(state, head, revision);
    if (change?.type !== 'put') continue;
    if (count++ >= limit || size >= PAGE_SIZE) {
      cursor = `"${revision}.${encodeCursor(lastKey)}"`;
      break;
    }
    lastKey = head.key;
    if (skipsLeased && change.isLeased) continue;
    entries.push(describeEntry(head.key, valueOf(state, change), change.id[0], change.kept));
    size += change.bytes;
  }
  return {
    answer: successWith(
      `{"entries":[${entries.join()}],"revision":${revision},"cursor":${cursor}}`,
    ),
  };
}

function changeAsOf(state: Reader, { latest }: Head, revision: number): KeyChange | undefined {
  let change = changeAt(state, latest);
  while (change.id[0] > revision) {
    if (change.previous === undefined) return undefined;
    change = changeAt(state, change.previous);
  }
  return change;
}
