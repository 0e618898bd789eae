import type { Answer } from '../../shared/answer.ts';
import { waitFor, type Crowd, type Script } from './crowd.ts';
import type { KeyEvent } from './key-audit.ts';
import type { SimulatedSocket } from './socket.ts';

/** The fields of the server's frames. */
export interface Frame {
  id?: number;
  status?: number;
  body?: { id?: string; cursor?: string; revision?: number };
  op?: string;
  cursor?: string;
  messages?: { id: string; data: unknown }[];
  events?: KeyEvent[];
  revision?: number;
  joined?: { id: string }[];
  left?: { id: string }[];
}

/** One connection of a simulated client. */
export class SocketClient {
  isOpen = false;
  readonly #onPush: (frame: Frame) => void;
  readonly #awaited = new Map<number, (frame: Frame) => void>();
  #socket: SimulatedSocket | undefined;
  #lastId = 0;

  constructor(onPush: (frame: Frame) => void) {
    this.#onPush = onPush;
  }

  get node(): number | undefined {
    return this.#socket?.node;
  }

  *open(crowd: Crowd): Script {
    const listener = {
      onFrame: (text: string) => {
        crowd.world.trace(`socket on node ${this.node} gets`, text);
        for (const frame of [JSON.parse(text)].flat() as Frame[]) this.#read(frame);
      },
      onClose: () => this.close(),
    };
    const result = yield* waitFor<SimulatedSocket | Answer>((resume) => {
      crowd
        .pickGateway()
        .connect({ path: '/socket', node: crowd.pickEntryNode() }, listener, resume);
    });
    if ('status' in result) return;
    this.#socket = result;
    this.isOpen = true;
  }

  /** If the socket closes first, the answer is a 504. */
  send(object: object, onAnswer: (frame: Frame) => void): void {
    this.#awaited.set(++this.#lastId, onAnswer);
    this.#socket?.send(JSON.stringify({ ...object, id: this.#lastId }));
  }

  close(): void {
    this.isOpen = false;
    this.#socket?.close();
    for (const id of this.#awaited.keys()) this.#read({ id, status: 504 });
  }

  #read(frame: Frame): void {
    if (frame.op === 'sync') return this.#socket?.send(JSON.stringify(frame));
    if (frame.id === undefined) return this.#onPush(frame);
    const onAnswer = this.#awaited.get(frame.id);
    this.#awaited.delete(frame.id);
    onAnswer?.(frame);
  }
}
