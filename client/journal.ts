import type { Caller } from './caller.ts';
import type { CallOptions } from './options.ts';
import { pathOf } from './server.ts';

export interface JournalRecord<Data = unknown> {
  position: number;
  data: Data;
}

export interface JournalPage<Data = unknown, State = unknown> {
  records: JournalRecord<Data>[];
  position: number;
  checkpoint?: JournalRecord<State> | null;
}

/** The records from after `after` up to `end`. */
export async function* readRecords<Data>(
  caller: Caller,
  name: string,
  { after, end, signal }: CallOptions & { after: number; end: number },
): AsyncGenerator<JournalRecord<Data>, void> {
  for (let position = after; position < end;) {
    const path = pathOf('journals', name, {
      after: position,
      limit: Math.min(1000, end - position),
    });
    const { records } = await caller.call<JournalPage<Data>>({ method: 'GET', path, signal });
    yield* records;
    position = records.at(-1)?.position ?? end;
  }
}

/** A journal that is open for writing. Once somebody else opens it, writes throw a `LostError`. */
export class Journal<Data = unknown, State = unknown> {
  readonly name: string;
  readonly epoch: number;
  /** The latest checkpoint's state when the journal was opened. */
  readonly state: State | undefined;
  readonly #caller: Caller;
  readonly #checkpointed: number;
  #position: number;
  /** Writes go one at a time. After one has failed, all fail: what follows might depend on it. */
  #lastWrite: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(
    caller: Caller,
    name: string,
    opened: Omit<JournalPage<Data, State>, 'records'> & { epoch: number },
  ) {
    this.name = name;
    this.epoch = opened.epoch;
    this.state = opened.checkpoint?.data;
    this.#caller = caller;
    this.#checkpointed = opened.checkpoint?.position ?? 0;
    this.#position = opened.position;
  }

  /** The records that follow `state`. */
  replay({ signal }: CallOptions = {}): AsyncGenerator<JournalRecord<Data>, void> {
    return readRecords(this.#caller, this.name, {
      after: this.#checkpointed,
      end: this.#position,
      signal,
    });
  }

  /** Stores all of them or none. Resolves to the last one's position. */
  append(...records: Data[]): Promise<number> {
    return this.#write(() => ({ records }));
  }

  /** Replaces all records so far with `state`. */
  checkpoint(state: State): Promise<number> {
    return this.#write(() => ({ checkpoint: { position: this.#position, data: state } }));
  }

  #write(fields: () => object): Promise<number> {
    const write = this.#lastWrite.then(async () => {
      const body = { epoch: this.epoch, ...fields() };
      const call = { method: 'PATCH', path: pathOf('journals', this.name), body } as const;
      this.#position = (await this.#caller.call<{ position: number }>(call)).position;
      return this.#position;
    });
    this.#lastWrite = write;
    return write;
  }
}
