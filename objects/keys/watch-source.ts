import type { Answer } from '../../shared/answer.ts';
import type { Positions } from '../../shared/channels.ts';
import type { CoordinationOperation } from '../../shared/operations.ts';
import { watchedPrefix } from '../../shared/topics.ts';
import { seqOf } from '../broadcast/positions.ts';
import type { Repair, Replicated } from '../broadcast/repair.ts';
import { behind, type Attempt, type Source } from '../channels/feed.ts';
import type { Hub } from '../channels/hub.ts';
import type { CallLane } from '../channels/ordered.ts';
import type { Page, PageRequest } from '../channels/page.ts';
import type { Waits } from '../channels/waits.ts';
import { firstChoreAtMs } from '../lane/agenda.ts';
import { COORDINATION_LANE, type Lane, type LaneParts } from '../lane/lane.ts';
import type { Change } from '../state/overlay.ts';
import { keyTotals, keyTotalsIn } from './records.ts';
import { eventsAfter, revisionIn } from './watch.ts';

/** How long after a lease should have ended its holder is checked on. */
const EXPIRY_PATIENCE_MS = 1000;
const CHECK_MS = 3000;

export interface WatchSourceParts extends LaneParts {
  lane: Lane<CoordinationOperation>;
  hub: Hub;
  waits: Waits;
  repair: Repair;
  callLane: CallLane;
}

/** Watches on sockets. A node serves them from its own replica, so they let every node hibernate. */
export class WatchSource implements Source, Replicated {
  readonly #parts: WatchSourceParts;

  constructor(parts: WatchSourceParts) {
    this.#parts = parts;
    parts.repair.add('coordination', this);
  }

  /** Asks the holder first, so that "now" is after every write that was acknowledged before. */
  prepare(
    _topic: string,
    _after: Positions,
    attempt: Attempt,
    onDone: (refusal?: Answer) => void,
  ): void {
    const { callLane, lane, waits } = this.#parts;
    const { elapsedMs, expiresAtMs, id } = attempt;
    const operation = { type: 'kv.watch', prefix: '', limit: 1 };
    const call = {
      id,
      elapsedMs,
      expiresAtMs,
      operation,
      isWrite: false,
      isContested: false,
      waitMs: 0,
    };
    callLane(COORDINATION_LANE, call, (answer) => {
      if (answer.status !== 200) return onDone(answer);
      const { revision } = JSON.parse(answer.body) as { revision: number };
      lane.followClosely();
      waits.add({
        isOver: () => revisionIn(lane.log) >= revision,
        nudge: () => lane.catchUp(lane.log.applied + 1, lane.token.holder),
        untilMs: expiresAtMs,
        onEnd: (isReached) => {
          this.#awaitExpiry();
          onDone(isReached ? undefined : behind(call));
        },
      });
    });
  }

  checkFitness(_topic: string, _after: Positions, onDone: (isFit: boolean) => void): void {
    this.#parts.lane.checkMajority(onDone);
  }

  head(): Positions {
    return [revisionIn(this.#parts.lane.log)];
  }

  read({ after = [], channel: topic, limit }: PageRequest): Page {
    const { log } = this.#parts.lane;
    const prefix = watchedPrefix(topic) ?? '';
    const start = Math.max(seqOf(after, 0), keyTotalsIn(log).floor[0]);
    const { events, revision } = eventsAfter(log, start, { prefix, limit, maxScanned: limit });
    const cursor = [revision];
    return {
      gap: start > seqOf(after, 0) ? [start] : undefined,
      messages: events.map((data) => ({ id: '', data, cursor })),
      cursor,
      hasMore: revision < revisionIn(log),
    };
  }

  /** After a snapshot, the changes are not known. */
  onApplied(changes: Change[] | undefined): void {
    const { hub, repair, waits } = this.#parts;
    waits.review();
    const totalsKey = keyTotals.key([]);
    if (changes?.some(([key]) => key === totalsKey) === false) return;
    // A node that is away while the namespace goes idle may have watchers.
    repair.noteChange();
    for (const topic of hub.watchTopics) hub.notify(topic);
  }

  runRound(): void {
    if (this.#parts.hub.watchTopics.size === 0) return;
    this.#parts.lane.followClosely();
    this.#awaitExpiry();
  }

  digest(): Positions {
    return [this.#parts.lane.log.applied];
  }

  owes(theirs: Positions): boolean {
    const { log } = this.#parts.lane;
    return seqOf(theirs, 0) < log.applied && keyTotalsIn(log).historyCount > 0;
  }

  onDigest(theirs: Positions, peer: number): void {
    this.#parts.lane.catchUp(seqOf(theirs, 0), peer);
  }

  /** The holder's alarm ends leases. Should it have stalled by then, a few rounds replace it. */
  #awaitExpiry(): void {
    const { activity, deadlines, host, lane } = this.#parts;
    const atMs = keyTotalsIn(lane.log).leasedCount > 0 ? firstChoreAtMs(lane.log) : undefined;
    if (atMs === undefined) return deadlines.clear('expiry');
    const checkAtMs = atMs + EXPIRY_PATIENCE_MS;
    // The check extends no round, or a node that is cut off would never rest.
    if (checkAtMs <= host.now()) lane.locate(() => {});
    else deadlines.set('expiry', checkAtMs, () => activity.extend(CHECK_MS));
  }
}
