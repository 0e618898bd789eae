import type { Accept } from '../../objects/paxos/acceptor.ts';
import type { Envelope, NodeEvent, PeerReply } from '../../objects/runtime/host.ts';
import type { Entry } from '../../objects/state/entry.ts';
import type { Write } from './disk.ts';
import { LockAudit } from './lock-audit.ts';
import type { Timeline } from './timeline.ts';
import { insist } from './violation.ts';

interface Tally {
  entry: Entry;
  voters: Set<number>;
}

/**
 * Checks Paxos from outside, by what nodes make durable and what they send. An entry is chosen once
 * a majority has stored it under one ballot, whether or not any node ever learns so.
 */
export class Referee {
  readonly audit: LockAudit;
  /** By slot, from 1. */
  readonly chosen: Entry[] = [];
  /** How often each kind of event has happened. */
  readonly eventCounts = new Map<string, number>();
  size: number | undefined;
  readonly #trace: (...words: unknown[]) => void;
  readonly #tallies = new Map<string, Tally>();
  readonly #promised = new Map<number, number>();
  readonly #ledCounts = new Set<number>();

  constructor(timeline: Timeline, trace: (...words: unknown[]) => void) {
    this.audit = new LockAudit(timeline);
    this.#trace = trace;
  }

  get highestCount(): number {
    return Math.max(0, ...this.#promised.values());
  }

  onDurable(node: number, writes: Write[]): void {
    for (const { parameters, query } of writes) {
      if (query.startsWith('INSERT INTO node')) this.#onJoined(parameters[1] as number);
      if (query.startsWith('INSERT OR REPLACE INTO log')) {
        const [slot, ballot, entry] = parameters as [number, number, Entry];
        this.#onAccepted(node, { ballot, entry, slot });
      }
    }
  }

  onSent(node: number, { body, method }: Envelope): void {
    if (!isOfLane(method)) return;
    const message = body as { count: number; body: unknown };
    // A call may have been held back or sent again, so its count can be an old one.
    this.#onPromised(node, Math.max(message.count, this.#promised.get(node) ?? 0));
    if (method.endsWith('paxos.accept')) this.#tallyOf(message.body as Accept);
  }

  onReplied(node: number, { method }: Envelope, reply: PeerReply): void {
    if (!isOfLane(method) || !reply.isUnderstood) return;
    this.#onPromised(node, (reply.body as { count: number }).count);
  }

  onEvent(node: number, event: NodeEvent): void {
    this.eventCounts.set(event.type, (this.eventCounts.get(event.type) ?? 0) + 1);
    if (event.type === 'machine-error') throw event.error;
    if (event.type === 'applied') {
      const isChosen = this.chosen[event.slot - 1] === event.entry;
      insist(isChosen, 'A node applied an entry that was not chosen.', { node, slot: event.slot });
      return;
    }
    this.#trace(`node ${node}`, event);
    if (event.type === 'term-began') {
      insist(!this.#ledCounts.has(event.count), 'A count led twice.', event);
      this.#ledCounts.add(event.count);
    }
  }

  #onJoined(size: number): void {
    this.size ??= size;
    insist(size === this.size, 'Nodes disagree about the size.', size, this.size);
  }

  #onPromised(node: number, count: number): void {
    const before = this.#promised.get(node) ?? 0;
    insist(count >= before, "A node's promise fell.", { node, before, count });
    this.#promised.set(node, count);
  }

  #onAccepted(node: number, accept: Accept): void {
    const { ballot, entry, slot } = accept;
    const { voters } = this.#tallyOf(accept);
    if (voters.add(node).size <= (this.size ?? Infinity) / 2) return;
    if (slot <= this.chosen.length) {
      insist(this.chosen[slot - 1] === entry, 'Two entries were chosen for a slot.', { slot });
      return;
    }
    insist(slot === this.chosen.length + 1, 'A slot was chosen before the one below it.', { slot });
    this.#trace(`slot ${slot} chosen under ballot ${ballot}:`, entry);
    this.chosen.push(entry);
    this.audit.apply(entry);
  }

  #tallyOf({ ballot, entry, slot }: Accept): Tally {
    const key = `${slot}/${ballot}`;
    const tally = this.#tallies.get(key) ?? { entry, voters: new Set<number>() };
    insist(tally.entry === entry, 'A ballot carried two entries for a slot.', { slot, ballot });
    this.#tallies.set(key, tally);
    return tally;
  }
}

function isOfLane(method: string): boolean {
  return method.startsWith('0/');
}
