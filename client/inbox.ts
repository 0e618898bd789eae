import type { Follower, Push } from './connection.ts';

/** Past this, a reader that lags leaves the topic, and comes back from its cursor when it has caught up. */
const MAX_SIZE = 4 * 1024 * 1024;

/** What has come for one topic on one socket, and has yet to be read. */
export class Inbox implements Follower, AsyncIterable<Push> {
  readonly #pushes: { push: Push; size: number }[] = [];
  readonly #onFull: () => void;
  #size = 0;
  #hasEnded = false;
  #wake: (() => void) | undefined;

  constructor(onFull: () => void) {
    this.#onFull = onFull;
  }

  onPush(push: Push, size: number): void {
    if (this.#size > MAX_SIZE) {
      // Messages that are stored are fetched again. Only a best-effort channel's are lost.
      if (push.channel?.startsWith('_best-effort/'))
        this.#pushes.push({ push: { op: 'gap' }, size: 0 });
      return this.#onFull();
    }
    this.#pushes.push({ push, size });
    this.#size += size;
    this.#wake?.();
  }

  onEnd(): void {
    this.#hasEnded = true;
    this.#wake?.();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Push, void> {
    while (this.#pushes.length > 0 || !this.#hasEnded) {
      const next = this.#pushes.shift();
      this.#size -= next?.size ?? 0;
      if (next === undefined) await new Promise<void>((resolve) => (this.#wake = resolve));
      else yield next.push;
    }
  }
}
