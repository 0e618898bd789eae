import type { Socket } from '../../objects/runtime/host.ts';
import type { Admission } from '../../objects/sockets/sockets.ts';
import type { SimulatedObject } from './object.ts';

const ABNORMAL_CLOSURE = 1006;

export interface SocketListener {
  onFrame(text: string): void;
  onClose(code: number, reason: string): void;
}

/** A websocket between a client and a node. Each direction keeps its order, and loses nothing. */
export class SimulatedSocket {
  /** What the node has saved. It outlives hibernation. */
  state: string | undefined;
  readonly node: number;
  readonly serverEnd: Socket;
  readonly #object: SimulatedObject;
  readonly #listener: SocketListener;
  readonly #arrivesAtMs = { client: 0, server: 0 };
  #isOpenAtClient = true;

  constructor(object: SimulatedObject, admission: Admission, listener: SocketListener) {
    this.node = object.id;
    this.#object = object;
    this.#listener = listener;
    this.serverEnd = {
      save: (state) => (this.state = state),
      send: (text) => {
        if (!object.sockets.has(this)) return;
        object.whenDurable(() => this.#toClient(() => listener.onFrame(text)));
      },
      close: (code, reason) => this.drop(code, reason),
    };

    object.sockets.add(this);
    if (object.health === 'crashed') this.drop();
    this.#toServer((node) => node.onSocketOpened(this.serverEnd, admission));
  }

  send(text: string | undefined): void {
    if (this.#isOpenAtClient) this.#toServer((node) => node.onSocketFrame(this.serverEnd, text));
  }

  close(): void {
    this.#isOpenAtClient = false;
    this.#toServer((node) => {
      this.#object.sockets.delete(this);
      node.onSocketClosed(this.serverEnd);
    });
  }

  /** Ends it from the node's side. */
  drop(code = ABNORMAL_CLOSURE, reason = ''): void {
    if (!this.#object.sockets.delete(this)) return;
    this.#toClient(() => {
      this.#isOpenAtClient = false;
      this.#listener.onClose(code, reason);
    });
  }

  #toClient(arrive: () => void): void {
    this.#carry('client', () => {
      if (this.#isOpenAtClient) arrive();
    });
  }

  #toServer(handle: Parameters<SimulatedObject['deliver']>[0]): void {
    const object = this.#object;
    this.#carry('server', () => {
      object.admit(() => {
        if (object.sockets.has(this)) object.deliver(handle);
      });
    });
  }

  #carry(to: 'client' | 'server', arrive: () => void): void {
    const { network, random, timeline } = this.#object.world;
    const soonestMs = timeline.nowMs + network.weather.latencyMs * random.between(0.5, 1.5);
    // A little later than the one before, so that rounding cannot swap them.
    this.#arrivesAtMs[to] = Math.max(this.#arrivesAtMs[to] + 0.001, soonestMs);
    timeline.after(this.#arrivesAtMs[to] - timeline.nowMs, arrive);
  }
}
