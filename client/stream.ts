import { isTransient, type Caller } from './caller.ts';
import type { Push } from './connection.ts';
import { errorFor, invalid, TesseraError } from './errors.ts';
import { openOnEventStream, openOnSocket, type Feed, type Place, type Topic } from './feeds.ts';
import type { CallOptions } from './options.ts';
import { backoffMs, follow, sleep, startStopwatch } from './time.ts';

export interface StreamOptions extends CallOptions {
  /** Called when some were lost, before those that follow. Without it, a `HistoryLostError` is thrown. */
  onGap?: () => void;
}

export interface Reader<Item> {
  itemsIn(push: Push): Item[];
  onReconnect?(): void;
}

/**
 * Messages or changes, in order. It starts when it is made, resumes by itself through any outage, and
 * ends when you leave the loop, close it or abort its signal.
 */
export class Stream<Item> implements AsyncIterable<Item>, AsyncDisposable {
  /** Resolves once nothing that happens later can be missed. */
  readonly ready: Promise<void>;
  readonly #caller: Caller;
  readonly #topic: Topic;
  readonly #reader: Reader<Item>;
  readonly #options: StreamOptions;
  readonly #closing = new AbortController();
  readonly #items: AsyncGenerator<Item, void>;
  /** Ends the present connection's feed. */
  #leaving = new AbortController();
  #place: Place | undefined;

  /** @internal */
  constructor(
    caller: Caller,
    topic: Topic,
    reader: Reader<Item>,
    options: StreamOptions & { after?: Place },
  ) {
    if (topic.presence !== undefined && !caller.server.hasSockets) {
      throw invalid('Presence needs a socket. On Node 20, give the client the option "WebSocket".');
    }
    this.#caller = caller;
    this.#topic = topic;
    this.#reader = reader;
    this.#options = options;
    this.#place = options.after;

    const unfollows = [options.signal, caller.closing.signal].map((signal) =>
      follow(this.#closing, signal),
    );
    this.#closing.signal.addEventListener('abort', () => {
      this.#leaving.abort();
      for (const unfollow of unfollows) unfollow();
    });
    const first = this.#open(caller.retryMs);
    this.ready = first.then(() => {});
    this.ready.catch(() => this.close());
    this.#items = this.#read(first);
  }

  [Symbol.asyncIterator](): AsyncIterator<Item> {
    return this.#items;
  }

  close(): void {
    this.#closing.abort();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return Promise.resolve(this.close());
  }

  async *#read(first: Promise<Feed>): AsyncGenerator<Item, void> {
    const { signal } = this.#closing;
    try {
      for (let feed = await first; !signal.aborted; feed = await this.#open(Infinity)) {
        for await (const push of untilBroken(feed.pushes)) {
          if (push.op === 'gap') this.#onGap();
          for (const item of this.#reader.itemsIn(push)) if (!signal.aborted) yield item;
          this.#place = push.cursor ?? push.revision ?? this.#place;
        }
        this.#reader.onReconnect?.();
        await sleep(backoffMs(1), signal);
      }
    } catch (error) {
      if (!signal.aborted || error instanceof TesseraError) throw error;
    } finally {
      this.close();
    }
  }

  async #open(retryMs: number): Promise<Feed> {
    const { server } = this.#caller;
    const failingMs = startStopwatch();
    for (let failureCount = 0; ; failureCount++) {
      this.#closing.signal.throwIfAborted();
      this.#leaving.abort();
      this.#leaving = new AbortController();
      const { signal } = this.#leaving;
      try {
        const feed = await (server.hasSockets
          ? openOnSocket(this.#caller, this.#topic, this.#place, signal)
          : openOnEventStream(server, this.#topic, this.#place, signal));
        this.#place = feed.start;
        return feed;
      } catch (cause) {
        if (cause instanceof TesseraError && (!isTransient(cause) || failingMs() >= retryMs))
          throw cause;
        const detail = `No stream could be opened at ${server.url}.`;
        if (failingMs() >= retryMs)
          throw errorFor({ status: 0, code: 'unavailable', detail }, { cause });
      }
      await sleep(backoffMs(failureCount), this.#closing.signal);
    }
  }

  #onGap(): void {
    if (this.#options.onGap !== undefined) return this.#options.onGap();
    const detail = 'The history has dropped some of what this stream had yet to read.';
    throw errorFor({ status: 410, code: 'history_lost', detail });
  }
}

/** A connection that fails ends like one that closes. */
async function* untilBroken(pushes: AsyncIterable<Push>): AsyncGenerator<Push, void> {
  try {
    yield* pushes;
  } catch {
    // The stream resumes on another.
  }
}
