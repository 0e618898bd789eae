// The aggregation of Rodrigues, Duarte Jr., de Araujo, Arantes and Sens, "Agregação de mensagens em
// uma solução hierárquica de difusão de melhor-esforço", with the call in flight as its usual timer.
import type { Cancel, Clock } from '../runtime/host.ts';

export interface OutboxLimits {
  /** A packet is no larger, unless it holds one item. */
  packetSize: number;
  /** How long an item may wait for others. With 0, it waits only for the present event and the call in flight. */
  delayMs: number;
  queueSize: number;
}

export interface Sized {
  size: number;
}

/** What is to go to one peer. One packet is in flight at a time, and the rest collects. */
export class Outbox<Item extends Sized> {
  readonly #clock: Clock;
  readonly #limits: OutboxLimits;
  readonly #send: (packet: Item[], onEnd: () => void) => void;
  readonly #queue: Item[] = [];
  #size = 0;
  #isInFlight = false;
  #isDue = false;
  #cancelDelay: Cancel | undefined;

  /** `send` calls `onEnd` when the call has ended or is overdue. It may do so twice. */
  constructor(
    clock: Clock,
    limits: OutboxLimits,
    send: (packet: Item[], onEnd: () => void) => void,
  ) {
    this.#clock = clock;
    this.#limits = limits;
    this.#send = send;
  }

  get length(): number {
    return this.#queue.length;
  }

  /** Returns false, and takes nothing, if the queue is full. */
  add(items: readonly Item[]): boolean {
    const { delayMs, queueSize } = this.#limits;
    if (this.#size >= queueSize) return false;
    for (const item of items) {
      this.#queue.push(item);
      this.#size += item.size;
    }
    if (delayMs === 0) this.#isDue = true;
    if (!this.#isDue) {
      this.#cancelDelay ??= this.#clock.after(delayMs, () => {
        this.#isDue = true;
        this.#sendNext();
      });
    }
    if (this.#queue.length === items.length) this.#clock.soon(() => this.#sendNext());
    else if (this.#size >= this.#limits.packetSize) this.#sendNext();
    return true;
  }

  /** What is waiting, unless that is more than `maxSize`. */
  peek(maxSize: number): Item[] {
    return this.#size <= maxSize ? [...this.#queue] : [];
  }

  #sendNext(): void {
    const isFull = this.#size >= this.#limits.packetSize;
    if (this.#isInFlight || this.#queue.length === 0 || !(this.#isDue || isFull)) return;
    const packet = this.#takePacket();
    if (this.#queue.length === 0) {
      this.#cancelDelay?.();
      this.#cancelDelay = undefined;
      this.#isDue = false;
    }
    let hasEnded = false;
    this.#isInFlight = true;
    this.#send(packet, () => {
      if (hasEnded) return;
      hasEnded = true;
      this.#isInFlight = false;
      this.#sendNext();
    });
  }

  #takePacket(): Item[] {
    let count = 0;
    let size = 0;
    for (const item of this.#queue) {
      if (count > 0 && size + item.size > this.#limits.packetSize) break;
      count++;
      size += item.size;
    }
    this.#size -= size;
    return this.#queue.splice(0, count);
  }
}
