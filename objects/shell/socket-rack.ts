import type { Socket } from '../runtime/host.ts';

/** An attachment holds 16,384 bytes, in which a character may take two. */
const MAX_ATTACHED_LENGTH = 8000;
const OVERFLOW_PREFIX = 'socket ';

/** Either the state, or the key under which it is stored. */
type Attachment = { state: string } | { key: string };

/** The object's hibernating websockets, each with the state that it goes on from. */
export class SocketRack {
  readonly #ctx: DurableObjectState;
  readonly #sockets = new Map<WebSocket, Socket>();
  readonly #overflowKeys = new Map<WebSocket, string>();

  constructor(ctx: DurableObjectState) {
    this.#ctx = ctx;
  }

  /** The sockets that outlived hibernation. It also clears what a reset left of the others. */
  restore(): { socket: Socket; state: string }[] {
    const stored = new Map(this.#ctx.storage.kv.list<string>({ prefix: OVERFLOW_PREFIX }));
    const restored = this.#ctx.getWebSockets().flatMap((webSocket) => {
      const attachment = webSocket.deserializeAttachment() as Attachment | null;
      if (attachment === null) return [];
      if ('state' in attachment)
        return [{ socket: this.#wrap(webSocket), state: attachment.state }];
      const state = stored.get(attachment.key);
      if (state === undefined) return [];
      stored.delete(attachment.key);
      this.#overflowKeys.set(webSocket, attachment.key);
      return [{ socket: this.#wrap(webSocket), state }];
    });
    for (const key of stored.keys()) this.#ctx.storage.kv.delete(key);
    return restored;
  }

  accept(webSocket: WebSocket): Socket {
    this.#ctx.acceptWebSocket(webSocket);
    return this.#wrap(webSocket);
  }

  find(webSocket: WebSocket): Socket | undefined {
    return this.#sockets.get(webSocket);
  }

  #forget(webSocket: WebSocket): void {
    const key = this.#overflowKeys.get(webSocket);
    if (key !== undefined) this.#ctx.storage.kv.delete(key);
    this.#overflowKeys.delete(webSocket);
    this.#sockets.delete(webSocket);
  }

  #wrap(webSocket: WebSocket): Socket {
    const socket: Socket = {
      send: (text) => ignoringClosure(() => webSocket.send(text)),
      save: (state) => this.#save(webSocket, state),
      close: (code, reason) => {
        this.#forget(webSocket);
        // A socket stays listed until the client has read the close, which a slow one may never do.
        ignoringClosure(() => webSocket.serializeAttachment(null));
        ignoringClosure(() => webSocket.close(code, reason));
      },
    };
    this.#sockets.set(webSocket, socket);
    return socket;
  }

  #save(webSocket: WebSocket, state: string): void {
    let key = this.#overflowKeys.get(webSocket);
    if (key === undefined && state.length <= MAX_ATTACHED_LENGTH) {
      return ignoringClosure(() => webSocket.serializeAttachment({ state } satisfies Attachment));
    }
    key ??= OVERFLOW_PREFIX + crypto.randomUUID();
    this.#overflowKeys.set(webSocket, key);
    this.#ctx.storage.kv.put(key, state);
    ignoringClosure(() => webSocket.serializeAttachment({ key } satisfies Attachment));
  }
}

/** A socket can have closed before its event has been delivered. */
function ignoringClosure(use: () => void): void {
  try {
    use();
  } catch {
    // That event will end its session.
  }
}
