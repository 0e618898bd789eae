import { LIMITS } from '../shared/limits.ts';
import type { Answer, Server } from './server.ts';
import { untilAborted, withDeadline } from './time.ts';

const OPEN = 1;
const OPEN_TIMEOUT_MS = 8000;

/** A node that is silent this long is pinged, sooner if a call waits, and left if it stays so. */
const QUIET_MS = { withCalls: 500, withoutCalls: 5000 };
const PING_TIMEOUT_MS = 2000;
const TICK_MS = 250;

/** An unused socket closes, so that it keeps no process alive. */
const LINGER_MS = 1000;

/** In characters, each of which may take three bytes. */
const MAX_BATCH_LENGTH = LIMITS.frameBytes / 4;

export interface Push {
  op: string;
  channel?: string;
  prefix?: string;
  cursor?: string;
  revision?: number;
  messages?: { id: string; data: unknown; cursor: string }[];
  events?: unknown[];
  incarnation?: number;
  nonce?: number;
  upTo?: number;
  joined?: { id: string; data: unknown }[];
  left?: { id: string; data: unknown }[];
}

export interface Follower {
  onPush(push: Push, size: number): void;
  onEnd(): void;
}

export function topicOf({ channel, incarnation, prefix }: Omit<Push, 'op'>): string {
  if (incarnation !== undefined) return `member ${incarnation}`;
  return channel === undefined ? `prefix ${prefix}` : `channel ${channel}`;
}

/** One socket, for as long as it lasts. */
export class Connection {
  readonly followers = new Map<string, Follower>();
  isClosed = false;
  readonly #server: Server;
  readonly #awaited = new Map<
    number,
    { resolve(answer: Answer): void; reject(error: unknown): void }
  >();
  #socket: (WebSocket & { terminate?(): void }) | undefined;
  #ticker: ReturnType<typeof setInterval> | undefined;
  readonly #unsent = new Map<object, string>();
  #lastId = 0;
  /** Counted in ticks, so that a pause of this process is not blamed on the node. */
  #quietMs = 0;
  #unusedMs = 0;
  #pingedMs: number | undefined;

  constructor(server: Server) {
    this.#server = server;
    withDeadline(OPEN_TIMEOUT_MS, undefined, () => this.#open()).catch((error: unknown) =>
      this.close(error),
    );
  }

  get hasOpened(): boolean {
    return this.#ticker !== undefined;
  }

  get hasRoomForCall(): boolean {
    return this.#awaited.size < LIMITS.callsPerSocket / 2;
  }

  /** Rejects if the socket closes first. */
  async ask(object: object, signal: AbortSignal): Promise<Answer> {
    if (this.isClosed) throw new Error('The socket closed.');
    const id = ++this.#lastId;
    this.#unusedMs = 0;
    const numbered = { ...object, id };
    this.tell(numbered);
    const answer = new Promise<Answer>((resolve, reject) =>
      this.#awaited.set(id, { resolve, reject }),
    );
    return untilAborted(answer, signal).finally(() => {
      this.#awaited.delete(id);
      // Its caller may have been told that it was never sent.
      this.#unsent.delete(numbered);
    });
  }

  /** All that is told in one turn of the event loop goes in one frame. */
  tell(object: object): void {
    this.#unsent.set(object, this.#server.json.stringify(object) ?? '');
    if (this.#unsent.size === 1) queueMicrotask(() => this.#flush());
  }

  close(reason: unknown = new Error('The socket closed.')): void {
    if (this.isClosed) return;
    this.isClosed = true;
    clearInterval(this.#ticker);
    // The package ws would wait half a minute for a stalled node to agree.
    const socket = this.#socket;
    if (socket?.terminate) socket.terminate();
    else socket?.close();
    for (const awaited of this.#awaited.values()) awaited.reject(reason);
    for (const follower of this.followers.values()) follower.onEnd();
  }

  async #open(): Promise<void> {
    const socket = await this.#server.openSocket();
    this.#socket = socket;
    socket.addEventListener('message', ({ data }) => this.#read(data as string));
    socket.addEventListener('close', () => this.close());
    socket.addEventListener('error', () => this.close());
    if (socket.readyState !== OPEN && !this.isClosed) {
      await new Promise((resolve) => {
        for (const event of ['open', 'close', 'error']) socket.addEventListener(event, resolve);
      });
    }
    if (this.isClosed) return socket.close();
    this.#ticker = setInterval(() => this.#tick(), TICK_MS);
    this.#flush();
  }

  #flush(): void {
    if (!this.hasOpened || this.isClosed) return;
    let batch: string[] = [];
    let length = 0;
    const send = (): void => {
      if (batch.length > 0) this.#socket?.send(`[${batch.join()}]`);
      [batch, length] = [[], 0];
    };
    for (const text of this.#unsent.values()) {
      if (length + text.length > MAX_BATCH_LENGTH || batch.length === LIMITS.objectsPerFrame)
        send();
      batch.push(text);
      length += text.length;
    }
    this.#unsent.clear();
    send();
  }

  #read(text: string): void {
    this.#quietMs = 0;
    this.#pingedMs = undefined;
    for (const frame of [this.#server.json.parse(text)].flat() as (
      Push | (Answer & { id: number })
    )[]) {
      if ('status' in frame) this.#awaited.get(frame.id)?.resolve(frame);
      else if (frame.op === 'sync') this.tell(frame);
      else this.followers.get(topicOf(frame))?.onPush(frame, text.length);
    }
  }

  #tick(): void {
    const hasCalls = this.#awaited.size > 0;
    this.#quietMs += TICK_MS;
    this.#unusedMs = hasCalls || this.followers.size > 0 ? 0 : this.#unusedMs + TICK_MS;
    if (this.#unusedMs > LINGER_MS) return this.close();

    if (this.#pingedMs !== undefined) {
      this.#pingedMs += TICK_MS;
      if (this.#pingedMs > PING_TIMEOUT_MS) this.close(new Error('The node stopped answering.'));
    } else if (this.#quietMs > (hasCalls ? QUIET_MS.withCalls : QUIET_MS.withoutCalls)) {
      this.#pingedMs = 0;
      this.tell({ id: 0, op: 'ping' });
    }
  }
}
