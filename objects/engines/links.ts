import type { Method } from '../runtime/network.ts';
import { Table } from '../state/table.ts';
import type { EngineParts } from './engine.ts';
import type { Lineup } from './log.ts';
import type { NodeLease } from './node-lease.ts';

const PACKET_LENGTH = 128;
const RETRY_MS = 100;

/** Past this many unacknowledged messages to one node, no new claim is taken. */
const MAX_BACKLOG = 10_000;

/** Between one incarnation of this node and one of a peer. */
interface Link {
  incarnations: [own: number, theirs: number];
  sent: number;
  acknowledged: number;
  received: number;
}

interface Packet<Message> {
  /** It names both incarnations, and lets the receiver know all that the sender did. */
  lineup: Lineup;
  /** The number of the message before the first. */
  after: number;
  messages: Message[];
}

/** Durable, numbered links. While two incarnations last, each message between them arrives once, in order. */
export class Links<Message> {
  readonly #parts: EngineParts & { lease: NodeLease };
  readonly #method: Method<Packet<Message>, { lineup: Lineup; received?: number }>;
  readonly #links: Table<[peer: number], Link>;
  readonly #unacknowledged: Table<[peer: number, number: number], Message>;
  readonly #known = new Map<number, Link>();
  readonly #busy = new Set<number>();

  constructor(
    parts: EngineParts & { lease: NodeLease },
    name: string,
    onMessage: (message: Message, from: number) => void,
  ) {
    const { lease, roster, vault } = parts;
    this.#parts = parts;
    this.#method = { name: `${name}.link` };
    this.#links = new Table(`${name} link`);
    this.#unacknowledged = new Table(`${name} message`);

    vault.serve(this.#method, ({ after, lineup, messages }, respond, from) => {
      lease.adopt(lineup);
      const isCurrent = [roster.self, from].every(
        (node) => lineup.incarnations[node] === lease.incarnationOf(node),
      );
      if (!isCurrent) return respond({ lineup: lease.lineup });
      const link = this.#link(from);
      const fresh = after > link.received ? [] : messages.slice(link.received - after);
      link.received += fresh.length;
      if (fresh.length > 0) this.#links.put(vault, [from], link);
      for (const message of fresh) onMessage(message, from);
      respond({ lineup: lease.lineup, received: link.received });
    });
  }

  get isBackedUp(): boolean {
    return this.#parts.lease.peers.some((peer) => {
      const { acknowledged, sent } = this.#link(peer);
      return sent - acknowledged >= MAX_BACKLOG;
    });
  }

  /** A message from or to a node that takes no part is dropped. */
  send(peer: number, message: Message): void {
    const { activity, vault } = this.#parts;
    const link = this.#link(peer);
    if (link.incarnations.includes(0)) return;
    this.#unacknowledged.put(vault, [peer, ++link.sent], message);
    this.#links.put(vault, [peer], link);
    activity.extend();
    this.#flushAfter(0, peer);
  }

  runRound(): void {
    for (const peer of this.#parts.lease.peers) this.#flushAfter(0, peer);
  }

  #flushAfter(delayMs: number, peer: number): void {
    const { host } = this.#parts;
    const { acknowledged, sent } = this.#link(peer);
    if (this.#busy.has(peer) || acknowledged === sent) return;
    this.#busy.add(peer);
    if (delayMs === 0) host.soon(() => this.#flush(peer));
    else host.after(delayMs, () => this.#flush(peer));
  }

  #flush(peer: number): void {
    const { activity, lease, vault } = this.#parts;
    const link = this.#link(peer);
    const after = link.acknowledged;
    const messages = this.#unacknowledged
      .scan(vault, this.#unacknowledged.under(peer))
      .take(PACKET_LENGTH)
      .toArray();
    let hasEnded = false;
    const end = (delayMs: number): void => {
      if (hasEnded) return;
      hasEnded = true;
      this.#busy.delete(peer);
      // In an idle namespace nobody waits for it. The next round sends it.
      if (activity.remainingMs > 0) this.#flushAfter(delayMs, peer);
    };
    if (messages.length === 0) return end(RETRY_MS);

    vault.call(
      peer,
      this.#method,
      { lineup: lease.lineup, after, messages },
      {
        onMiss: () => end(RETRY_MS),
        onReply: ({ lineup, received = 0 }) => {
          lease.adopt(lineup);
          if (this.#link(peer) === link) this.#dropUpTo(received, peer, link);
          end(received > after ? 0 : RETRY_MS);
        },
      },
    );
  }

  #dropUpTo(number: number, peer: number, link: Link): void {
    const { vault } = this.#parts;
    if (number <= link.acknowledged) return;
    while (link.acknowledged < number)
      this.#unacknowledged.delete(vault, [peer, ++link.acknowledged]);
    this.#links.put(vault, [peer], link);
  }

  /** When either incarnation has ended, the link starts again. */
  #link(peer: number): Link {
    const { lease, vault } = this.#parts;
    const incarnations: Link['incarnations'] = [lease.incarnation, lease.incarnationOf(peer)];
    let link = this.#known.get(peer) ?? this.#links.get(vault, [peer]);
    if (link?.incarnations.join() !== incarnations.join()) {
      if (link !== undefined) this.#dropUpTo(link.sent, peer, link);
      link = { incarnations, sent: 0, acknowledged: 0, received: 0 };
    }
    this.#known.set(peer, link);
    return link;
  }
}
