import { KEY_RETENTION_MS } from '../shared/limits.ts';
import type { Push } from './connection.ts';
import type { Reader, StreamOptions } from './stream.ts';

const MAX_REMEMBERED = 10_000;

export interface Message<Data = unknown> {
  id: string;
  data: Data;
  /** To resume after this message. */
  cursor: string;
}

export interface Member {
  id: string;
  data?: unknown;
}

export interface SubscribeOptions extends StreamOptions {
  /** A message's cursor. Without it, the stream starts now. */
  after?: string;
  /** Makes you a member of the channel. */
  presence?: Member;
  /** Given all members after each change, as the stream is read. */
  onPresence?: (members: Member[]) => void;
}

export class ChannelReader<Data> implements Reader<Message<Data>> {
  readonly #onPresence: SubscribeOptions['onPresence'];
  readonly #mayRepeat: boolean;
  readonly #members = new Map<string, Member>();
  /** When each id came, oldest first. A key, and so its id, may be used again after a while. */
  readonly #seenAtMs = new Map<string, number>();

  constructor(channel: string, { onPresence }: SubscribeOptions) {
    this.#mayRepeat = /^_(?:causal|reliable|best-effort)\//.test(channel);
    this.#onPresence = onPresence;
  }

  itemsIn({ joined = [], left = [], messages = [], op }: Push): Message<Data>[] {
    for (const member of joined) this.#members.set(member.id, member);
    for (const { id } of left) this.#members.delete(id);
    if (op === 'presence') this.#onPresence?.([...this.#members.values()]);

    if (!this.#mayRepeat) return messages as Message<Data>[];
    // Within one frame the server has dropped repeats, so an id that comes twice is a new use of a key.
    const fresh = messages.filter(({ id }) => !this.#isRepeat(id));
    for (const { id } of fresh) this.#remember(id);
    return fresh as Message<Data>[];
  }

  /** A new subscription is told of all members again. */
  onReconnect(): void {
    this.#members.clear();
  }

  #isRepeat(id: string): boolean {
    return performance.now() - (this.#seenAtMs.get(id) ?? -Infinity) < KEY_RETENTION_MS;
  }

  #remember(id: string): void {
    this.#seenAtMs.delete(id);
    this.#seenAtMs.set(id, performance.now());
    if (this.#seenAtMs.size < 2 * MAX_REMEMBERED) return;
    for (const oldest of [...this.#seenAtMs.keys()].slice(0, MAX_REMEMBERED))
      this.#seenAtMs.delete(oldest);
  }
}
