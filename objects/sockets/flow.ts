import { invalid } from '../../shared/answer.ts';
import type { Socket } from '../runtime/host.ts';

// The platform has no backpressure: `send` only queues. So the client says how far it has read.
const SYNC_INTERVAL = 256 * 1024;
const WINDOW = 2 * 1024 * 1024;

/** Answers are sent even while messages are paused, up to this. */
const MAX_UNECHOED = 16 * 1024 * 1024;

export const MAX_PAUSE_MS = 30_000;

/** Counts of characters sent. */
export interface FlowState {
  sent: number;
  synced: number;
  echoed: number;
  pausedAtMs?: number;
}

/** Flow control for one socket. */
export class Flow {
  readonly state: FlowState;
  readonly #socket: Socket;

  constructor(socket: Socket, state: FlowState = { sent: 0, synced: 0, echoed: 0 }) {
    this.#socket = socket;
    this.state = state;
  }

  get isPaused(): boolean {
    return this.state.pausedAtMs !== undefined;
  }

  get isFlooded(): boolean {
    return this.state.sent - this.state.echoed > MAX_UNECHOED;
  }

  /** Returns whether the window is now full, and was not before. */
  send(text: string): boolean {
    const { state } = this;
    this.#socket.send(text);
    state.sent += text.length;
    if (state.sent - state.synced >= SYNC_INTERVAL) {
      state.synced = state.sent;
      this.#socket.send(`{"op":"sync","n":${state.synced}}`);
    }
    return !this.isPaused && state.sent - state.echoed >= WINDOW;
  }

  /** Returns whether that ends a pause. */
  onEcho(n: number): boolean {
    const { state } = this;
    if (n > state.synced) throw invalid(`The server has sent no sync with "n" ${n}.`);
    state.echoed = Math.max(state.echoed, n);
    if (!this.isPaused || state.sent - state.echoed >= WINDOW) return false;
    state.pausedAtMs = undefined;
    return true;
  }
}
