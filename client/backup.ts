import type { Caller } from './caller.ts';
import { ignoring, invalid } from './errors.ts';
import { readRecords, type JournalPage, type JournalRecord } from './journal.ts';
import type { Entry } from './keys.ts';
import { pathOf } from './server.ts';

const FORMAT = 1;

/** The source may have gone on granting after the export. An import starts this far above it. */
const FLOOR_MARGIN = 2 ** 32;

/** In characters, each of which may take three bytes. */
const BATCH_LENGTH = 100_000;
const BATCH_COUNT = 100;

/** One line of an export. docs/operations.md describes the format. */
export type ExportItem =
  | { type: 'start'; format: number }
  | { type: 'key'; key: string; value: unknown }
  | { type: 'decision'; key: string; k: number; value: unknown }
  | { type: 'journal'; name: string; epoch: number; checkpoint: JournalRecord | null }
  | { type: 'record'; data: unknown }
  | { type: 'end'; floor: number };

export async function* exportNamespace(caller: Caller): AsyncGenerator<ExportItem, void> {
  const get = <Body>(path: string): Promise<Body> => caller.call({ method: 'GET', path });
  // Only an admin may read this, so a refusal comes before any output.
  await get('/floor');
  yield { type: 'start', format: FORMAT };

  for await (const { entries } of caller.pages<{ entries: Entry[] }>('kv', {
    limit: 1000,
    leased: false,
  })) {
    for (const { key, value } of entries) yield { type: 'key', key, value };
  }
  for await (const { decisions } of caller.pages<{ decisions: { key: string; k: number }[] }>(
    'decisions',
    {},
  )) {
    for (const { k, key } of decisions) {
      const decided = await get<{ value: unknown }>(pathOf('decisions', key, { k })).catch(
        ignoring('not_found'),
      );
      if (decided !== undefined) yield { type: 'decision', key, k, value: decided.value };
    }
  }
  for await (const { journals } of caller.pages<{ journals: { name: string; epoch: number }[] }>(
    'journals',
    {},
  )) {
    for (const { epoch, name } of journals) {
      const { checkpoint = null, position: end } = await get<JournalPage>(
        pathOf('journals', name, { limit: 1 }),
      );
      yield { type: 'journal', name, epoch, checkpoint };
      for await (const { data } of readRecords(caller, name, {
        after: checkpoint?.position ?? 0,
        end,
      })) {
        yield { type: 'record', data };
      }
    }
  }
  yield { type: 'end', ...(await get<{ floor: number }>('/floor')) };
}

/** Throws unless the items are a whole export. Returns its floor. */
async function checkExport(
  items: AsyncIterable<ExportItem> | Iterable<ExportItem>,
): Promise<number> {
  let previous: ExportItem | undefined;
  let count = 0;
  for await (const item of items) {
    count++;
    if (count === 1 && (item?.type !== 'start' || item.format !== FORMAT)) {
      throw invalid(`This is not an export of Tessera in format ${FORMAT}.`);
    }
    if (count > 1 && !isSound(item, previous))
      throw invalid(`Item ${count} of the export is malformed or out of place.`);
    previous = item;
  }
  if (previous?.type !== 'end') throw invalid('The export is cut short.');
  return previous.floor;
}

function isSound(item: ExportItem, previous: ExportItem | undefined): boolean {
  if (previous?.type === 'end') return false;
  switch (item?.type) {
    case 'key':
    case 'decision':
      return typeof item.key === 'string' && 'value' in item;
    case 'journal':
      return typeof item.name === 'string' && Number.isSafeInteger(item.epoch);
    case 'record':
      return 'data' in item && (previous?.type === 'journal' || previous?.type === 'record');
    default:
      return item?.type === 'end' && Number.isSafeInteger(item.floor);
  }
}

async function checkEmpty(caller: Caller): Promise<void> {
  for (const [resource, field] of [
    ['kv', 'entries'],
    ['decisions', 'decisions'],
    ['journals', 'journals'],
  ] as const) {
    for await (const page of caller.pages<Record<string, unknown[]>>(resource, {})) {
      if (page[field]?.length)
        throw invalid('The namespace is not empty. Import into another, or delete this one first.');
    }
  }
}

/** `read` is called twice, since nothing is written until the whole export has been checked. */
export async function importNamespace(
  caller: Caller,
  read: () => AsyncIterable<ExportItem> | Iterable<ExportItem>,
): Promise<void> {
  const floor = await checkExport(read());
  await checkEmpty(caller);
  await caller.call({ method: 'PUT', path: '/floor', body: { floor: floor + FLOOR_MARGIN } });

  const puts = new Batch(caller, (actions) =>
    // oxlint-disable-next-line unicorn/no-thenable -- The contract names it so, and it is no function.
    caller.call({ method: 'POST', path: '/txn', body: { then: actions } }),
  );
  let records: Batch | undefined;
  for await (const item of read()) {
    if (item.type !== 'record') await records?.flush();
    if (item.type === 'key') await puts.add({ op: 'put', key: item.key, value: item.value });
    if (item.type === 'record') await records?.add(item.data);
    if (item.type === 'decision') {
      await caller.call({
        method: 'POST',
        path: pathOf('decisions', item.key, { k: item.k }),
        body: { value: item.value },
      });
    }
    if (item.type === 'journal') records = await restoreJournal(caller, item);
  }
  await puts.flush();
}

async function restoreJournal(
  caller: Caller,
  { checkpoint, epoch: last, name }: ExportItem & { type: 'journal' },
): Promise<Batch> {
  const path = pathOf('journals', name);
  const body = { epoch: last + FLOOR_MARGIN, checkpoint };
  const { epoch } = await caller.call<{ epoch: number }>({ method: 'PUT', path, body });
  return new Batch(caller, (records) =>
    caller.call({ method: 'PATCH', path, body: { epoch, records } }),
  );
}

class Batch {
  readonly #caller: Caller;
  readonly #write: (items: unknown[]) => Promise<unknown>;
  readonly #items: unknown[] = [];
  #length = 0;

  constructor(caller: Caller, write: (items: unknown[]) => Promise<unknown>) {
    this.#caller = caller;
    this.#write = write;
  }

  async add(item: unknown): Promise<void> {
    const length = this.#caller.server.json.stringify(item)?.length ?? 0;
    if (this.#length + length > BATCH_LENGTH || this.#items.length === BATCH_COUNT)
      await this.flush();
    this.#items.push(item);
    this.#length += length;
  }

  async flush(): Promise<void> {
    this.#length = 0;
    if (this.#items.length > 0) await this.#write(this.#items.splice(0));
  }
}
