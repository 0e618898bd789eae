import { required } from '../runtime/assert.ts';
import type { Clock } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { Assurance } from './epochs.ts';
import { Outbox, type Sized } from './outbox.ts';

const ASSURE: Method<Assurance, null> = { name: 'epochs.assure' };
const LIMITS = { packetSize: 1024, queueSize: 1024, delayMs: 0 };

interface Letter extends Sized {
  assurance: Assurance;
}

/** Carries assurances to a batch's source, one call at a time. They may be lost. */
export class AssurancePost {
  readonly #clock: Clock;
  readonly #network: Network;
  readonly #outboxes = new Map<number, Outbox<Letter>>();

  constructor(
    { clock, network }: { clock: Clock; network: Network },
    onAssurance: (assurance: Assurance, from: number) => void,
  ) {
    this.#clock = clock;
    this.#network = network;
    network.serve(ASSURE, (assurance, respond, from) => {
      respond(null);
      onAssurance(assurance, from);
    });
  }

  /** It leaves after the present step, and so after what it speaks of is stored. */
  send(node: number, assurance: Assurance): void {
    this.#clock.soon(() => this.#outbox(node).add([{ assurance, size: 1 }]));
  }

  #outbox(node: number): Outbox<Letter> {
    const outbox =
      this.#outboxes.get(node) ??
      new Outbox<Letter>(this.#clock, LIMITS, (packet, onEnd) => {
        // The latest says all that those before it do.
        const { assurance } = required(packet.at(-1), 'a packet is not empty');
        this.#network.call(node, ASSURE, assurance, { onReply: onEnd, onMiss: onEnd });
      });
    this.#outboxes.set(node, outbox);
    return outbox;
  }
}
