import type { Accept } from '../../objects/paxos/acceptor.ts';
import { SLOTS_PER_LANE } from '../../objects/paxos/log.ts';
import type { Envelope, NodeEvent, PeerReply } from '../../objects/runtime/host.ts';
import type { Entry } from '../../objects/state/entry.ts';
import type { Write } from './disk.ts';
import { LaneReferee } from './lane-referee.ts';
import { LockAudit } from './lock-audit.ts';
import type { Timeline } from './timeline.ts';
import { insist } from './violation.ts';

/** Watches what nodes make durable and what they send, and hands it to each lane's checks. */
export class Referee {
  audit: LockAudit;
  readonly lanes = new Map<number, LaneReferee>();
  /** How often each kind of event has happened. */
  readonly eventCounts = new Map<string, number>();
  /** The nodes that have stored the size. */
  readonly members = new Set<number>();
  size: number | undefined;
  readonly #timeline: Timeline;
  readonly #generations = new Map<number, number>();
  #generation = 0;
  readonly #trace: (...words: unknown[]) => void;

  constructor(timeline: Timeline, trace: (...words: unknown[]) => void) {
    this.audit = new LockAudit(timeline);
    this.#trace = trace;
    this.#timeline = timeline;
  }

  lane(id: number): LaneReferee {
    const lane = this.lanes.get(id) ?? new LaneReferee();
    this.lanes.set(id, lane);
    return lane;
  }

  onDurable(node: number, writes: Write[]): void {
    for (const { parameters, query } of writes) {
      if (query.startsWith('INSERT INTO node')) this.#onFounding(node, parameters);
      if (!this.#isCurrent(node)) continue;
      if (query.startsWith('INSERT OR REPLACE INTO log')) {
        const [position, ballot, entry] = parameters as [number, number, Entry];
        const lane = Math.floor(position / SLOTS_PER_LANE);
        this.#onAccepted(node, lane, { ballot, entry, slot: position % SLOTS_PER_LANE });
      }
    }
  }

  onSent(node: number, { body, founding, method }: Envelope): void {
    if (founding.generation !== this.#generation) return;
    const lane = this.#laneOf(method);
    const message = body as { count: number; body: unknown };
    lane?.onCalled(node, message.count);
    if (method.endsWith('paxos.accept')) lane?.onProposed(message.body as Accept);
  }

  onReplied(node: number, { method }: Envelope, reply: PeerReply): void {
    if (!reply.isUnderstood || reply.founding.generation !== this.#generation) return;
    this.#laneOf(method)?.onPromised(node, (reply.body as { count: number }).count);
  }

  onEvent(node: number, event: NodeEvent): void {
    this.eventCounts.set(event.type, (this.eventCounts.get(event.type) ?? 0) + 1);
    if (event.type === 'machine-error') throw event.error;
    if (!this.#isCurrent(node)) return;
    if (event.type === 'applied') {
      return this.lane(event.lane).onApplied(node, event.slot, event.entry);
    }
    this.#trace(`node ${node}`, event);
    if (event.type === 'term-began') this.lane(event.lane).onTermBegan(event.count);
  }

  #isCurrent(node: number): boolean {
    return (this.#generations.get(node) ?? 0) === this.#generation;
  }

  /** The checks start afresh with each generation that is made. */
  #onFounding(node: number, parameters: Write['parameters']): void {
    const [, size, generation] = parameters as [number, number | null, number];
    this.#generations.set(node, generation);
    if (size === null || generation < this.#generation) return;
    if (generation > this.#generation) {
      this.#generation = generation;
      this.audit = new LockAudit(this.#timeline);
      this.size = undefined;
      this.lanes.clear();
      this.members.clear();
    }
    this.members.add(node);
    this.size ??= size;
    insist(size === this.size, 'Nodes disagree about the size.', size, this.size);
  }

  #onAccepted(node: number, lane: number, accept: Accept): void {
    if (!this.lane(lane).onAccepted(node, accept, this.size ?? Infinity)) return;
    const { ballot, entry, slot } = accept;
    this.#trace(`slot ${slot} of lane ${lane} chosen under ballot ${ballot}:`, entry);
    if (lane === 0) this.audit.apply(entry);
  }

  #laneOf(method: string): LaneReferee | undefined {
    const id = Number.parseInt(method, 10);
    return Number.isNaN(id) ? undefined : this.lane(id);
  }
}
