import { success, type Answer } from '../../shared/answer.ts';
import { encodeCursor } from '../../shared/cursor.ts';
import { after, startingWith } from '../state/keys.ts';
import type { Reader } from '../state/overlay.ts';
import type { Table } from '../state/table.ts';

/** A page ends early once it is about this large. */
const PAGE_SIZE = 1024 * 1024;

export interface Listing<Record> {
  /** The answer's field for the page. */
  field: string;
  table: Table<[name: string], Record>;
  /** `size` is roughly that of its JSON, and may be left out if that is small. */
  describe(record: Record): { body: object; size?: number };
}

/** One page of the records whose names have a prefix. */
export function listByName<Record extends { name: string }>(
  state: Reader,
  { afterName, limit, prefix }: { prefix: string; afterName?: string; limit: number },
  listing: Listing<Record>,
): Answer {
  const { field, table } = listing;
  const matching = startingWith(table.key([prefix]));
  const range = afterName === undefined ? matching : after(table.key([afterName]), matching);
  const page: object[] = [];
  let size = 0;
  let lastName = '';
  for (const record of table.scan(state, range)) {
    if (page.length >= limit || size >= PAGE_SIZE) {
      return success({ [field]: page, cursor: encodeCursor(lastName) });
    }
    const description = listing.describe(record);
    page.push(description.body);
    size += description.size ?? 0;
    lastName = record.name;
  }
  return success({ [field]: page, cursor: null });
}
