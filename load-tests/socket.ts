import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { WebSocket } from 'ws';

const RETRY = { afterMs: 1000, count: 10 };

export interface Frame {
  id?: number;
  op?: string;
  status?: number;
  body?: unknown;
}

/** A lean socket client. The objects of one turn go in one frame. */
export class SocketClient {
  onPush: ((frame: Frame) => void) | undefined;
  readonly #socket: WebSocket;
  readonly #awaited = new Map<number, (frame: Frame) => void>();
  readonly #unsent: object[] = [];
  #lastId = 0;

  static async open(url: string): Promise<SocketClient> {
    const socket = new WebSocket(url);
    const client = new SocketClient(socket);
    await once(socket, 'open');
    return client;
  }

  private constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.on('message', (data: Buffer) => {
      for (const frame of [JSON.parse(data.toString())].flat() as Frame[]) this.#read(frame);
    });
    socket.on('close', () => {
      for (const id of this.#awaited.keys()) this.#read({ id, status: 0 });
    });
  }

  /** The status is 0 if the socket closed first. */
  ask(object: object): Promise<Frame> {
    if (this.#socket.readyState !== WebSocket.OPEN) return Promise.resolve({ status: 0 });
    if (this.#unsent.push({ ...object, id: ++this.#lastId }) === 1) {
      queueMicrotask(() => this.#socket.send(JSON.stringify(this.#unsent.splice(0))));
    }
    return new Promise((resolve) => this.#awaited.set(this.#lastId, resolve));
  }

  send(method: string, path: string, body?: object): Promise<Frame> {
    return this.ask({ op: 'call', method, path, body });
  }

  /** The answer's body. Any status but 200 fails the benchmark. */
  async expectOk<Body>(method: string, path: string, body?: object): Promise<Body> {
    return bodyOf<Body>(`${method} ${path}`, await this.send(method, path, body));
  }

  /** For set-up, which is not timed: it waits out a 429, as a client would. */
  async prepare<Body>(method: string, path: string, body?: object): Promise<Body> {
    let answer = await this.send(method, path, body);
    for (let retry = 0; answer.status === 429 && retry < RETRY.count; retry++) {
      await setTimeout(RETRY.afterMs);
      answer = await this.send(method, path, body);
    }
    return bodyOf<Body>(`${method} ${path}`, answer);
  }

  [Symbol.dispose](): void {
    this.#socket.terminate();
  }

  #read(frame: Frame): void {
    if (frame.op === 'sync') return this.#socket.send(JSON.stringify(frame));
    if (frame.id === undefined) return this.onPush?.(frame);
    this.#awaited.get(frame.id)?.(frame);
    this.#awaited.delete(frame.id);
  }
}

function bodyOf<Body>(call: string, answer: Frame): Body {
  if (answer.status !== 200) throw new Error(`${call} got ${JSON.stringify(answer)}`);
  return answer.body as Body;
}
