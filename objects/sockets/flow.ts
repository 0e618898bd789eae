import { invalid } from '../../shared/answer.ts';
import type { Socket } from '../runtime/host.ts';
import type { Dialect } from './dialect.ts';

// The platform has no backpressure: `send` only queues. So the client says how far it has read.
const SYNC_INTERVAL = 256 * 1024;
const WINDOW = 2 * 1024 * 1024;

/** Answers are sent even while messages are paused, up to this. */
const MAX_UNECHOED = 16 * 1024 * 1024;

/** Once a node's sockets are this far behind together, each is paused until it has echoed all. */
const MAX_BACKLOG = 32 * 1024 * 1024;

export const MAX_PAUSE_MS = 30_000;

/** Counts of characters sent. */
export interface FlowState {
  sent: number;
  synced: number;
  echoed: number;
  pausedAtMs?: number;
  /** The syncs that await an echo, where echoes have no number. */
  unechoed?: number[];
}

/** Flow control for one socket. */
export class Flow {
  readonly state: FlowState;
  readonly #socket: Socket;
  readonly #dialect: Dialect;
  readonly #totals: { backlog: number };

  constructor(
    socket: Socket,
    dialect: Dialect,
    totals: { backlog: number },
    state: FlowState = { sent: 0, synced: 0, echoed: 0 },
  ) {
    this.#socket = socket;
    this.#dialect = dialect;
    this.#totals = totals;
    this.state = state;
    totals.backlog += state.synced - state.echoed;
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
      this.#totals.backlog += state.sent - state.synced;
      state.synced = state.sent;
      if (!this.#dialect.isEchoNumbered) (state.unechoed ??= []).push(state.synced);
      this.#socket.send(this.#dialect.syncFrame(state.synced));
    }
    return !this.isPaused && this.#isWindowFull();
  }

  /** Returns whether that ends a pause. */
  onEcho(n = this.state.unechoed?.shift() ?? 0): boolean {
    const { state } = this;
    if (n > state.synced) throw invalid(`The server has sent no sync with "n" ${n}.`);
    this.#totals.backlog -= Math.max(0, n - state.echoed);
    state.echoed = Math.max(state.echoed, n);
    if (!this.isPaused || this.#isWindowFull()) return false;
    state.pausedAtMs = undefined;
    return true;
  }

  end(): void {
    this.#totals.backlog -= this.state.synced - this.state.echoed;
    this.state.echoed = this.state.synced;
  }

  #isWindowFull(): boolean {
    const window = this.#totals.backlog > MAX_BACKLOG ? SYNC_INTERVAL : WINDOW;
    return this.state.sent - this.state.echoed >= window;
  }
}
