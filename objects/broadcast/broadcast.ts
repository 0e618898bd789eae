import type { Clock } from '../runtime/host.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { Target, Tree } from '../vcube/tree.ts';
import { Outbox, type OutboxLimits, type Sized } from './outbox.ts';

const QUEUE_SIZE = 4 * 1024 * 1024;

export interface BroadcastParts {
  clock: Clock;
  network: Network;
  tree: Tree;
}

/** An item, and the levels that its receiver is to pass it on to. */
export interface Copy<Item> extends Sized {
  item: Item;
  levels: number;
}

export interface Addressed<Item> extends Target {
  item: Item;
}

/**
 * Sends items down the VCube's trees, many to a call. It goes round a child that fails, and promises
 * nothing more: an item can be lost or come twice.
 */
export class Broadcast<Item extends Sized> {
  readonly #parts: BroadcastParts;
  readonly #method: Method<Copy<Item>[], null>;
  readonly #limits: OutboxLimits;
  readonly #outboxes = new Map<number, Outbox<Copy<Item>>>();

  /** `onPacket` has the duty to pass the copies on. */
  constructor(
    parts: BroadcastParts,
    name: string,
    limits: Omit<OutboxLimits, 'queueSize'>,
    onPacket: (copies: Copy<Item>[], from: number) => void,
  ) {
    this.#parts = parts;
    this.#method = { name: `${name}.tree` };
    this.#limits = { ...limits, queueSize: QUEUE_SIZE };
    parts.network.serve(this.#method, (copies, respond, from) => {
      respond(null);
      onPacket(copies, from);
    });
  }

  /** Where an item goes from here. Without `levels`, this node is its root. */
  address(item: Item, levels = this.#parts.tree.levels): Addressed<Item>[] {
    return this.#parts.tree.targets(levels).map((target) => ({ ...target, item }));
  }

  /** Sends items of which this node is the root. */
  spread(items: readonly Item[]): void {
    this.send(items.flatMap((item) => this.address(item)));
  }

  passOn(copies: readonly Copy<Item>[]): void {
    this.send(copies.flatMap(({ item, levels }) => this.address(item, levels)));
  }

  send(addressed: readonly Addressed<Item>[]): void {
    for (const [node, group] of Map.groupBy(addressed, (one) => one.node)) {
      const copies = group.map(({ item, levels }) => ({ item, levels, size: item.size }));
      if (!this.#outbox(node).add(copies)) this.#goRound(node, copies);
    }
  }

  #goRound(node: number, copies: Copy<Item>[]): void {
    const { tree } = this.#parts;
    const readdress = ({ item, levels }: Copy<Item>): Addressed<Item>[] =>
      tree.replacements({ node, levels }).map((target) => ({ ...target, item }));
    this.send(copies.flatMap(readdress));
  }

  #outbox(node: number): Outbox<Copy<Item>> {
    const { clock, network } = this.#parts;
    const outbox =
      this.#outboxes.get(node) ??
      new Outbox<Copy<Item>>(clock, this.#limits, (copies, onEnd) => {
        const onMiss = (): void => {
          this.#goRound(node, copies);
          onEnd();
        };
        network.call(node, this.#method, copies, { onReply: onEnd, onMiss });
      });
    this.#outboxes.set(node, outbox);
    return outbox;
  }
}
