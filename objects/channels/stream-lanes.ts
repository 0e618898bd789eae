import { hashOf, type Positions } from '../../shared/channels.ts';
import { seqOf } from '../broadcast/positions.ts';
import type { Repair, Replicated } from '../broadcast/repair.ts';
import { Lane, type Activity, type LaneParts } from '../lane/lane.ts';
import { range } from '../runtime/roster.ts';
import type { Change } from '../state/overlay.ts';
import type { Hub } from './hub.ts';
import { channels, type Channel } from './records.ts';
import { streamMachine, type StreamOperation } from './stream-machine.ts';
import type { Waits } from './waits.ts';

/** Nobody waits in a stream lane, so its backups watch only until a write has surely spread. */
const ACTIVE_MS = 5000;

/** Messages do not cancel out between checkpoints as locks do, so putting them off saves nothing. */
const CHECKPOINTS_PER_USUAL_ONE = 8;

export interface StreamLanesParts extends LaneParts {
  hub: Hub;
  waits: Waits;
  repair: Repair;
}

interface OpenLane {
  lane: Lane<StreamOperation>;
  activity: Activity;
  /** After a reset, the last stored slot may be chosen with no node knowing so. */
  doubt: 'none' | 'unasked' | 'asking';
}

/**
 * The lanes of ordered channels and journals, numbered from 1 to n. Each starts at another node, and has its own
 * token and log, so a busy channel never queues in front of a lock. A lane is opened on first use.
 */
export class StreamLanes implements Replicated {
  readonly #parts: StreamLanesParts;
  readonly #open = new Map<number, OpenLane>();
  #hasOpenedStored = false;

  constructor(parts: StreamLanesParts) {
    this.#parts = parts;
    parts.repair.add('streams', this);
    parts.peers.beforeUnknownMethod = (name) => {
      const id = Number.parseInt(name, 10);
      if (id >= 1 && id <= parts.roster.size) this.lane(id);
    };
  }

  /** The lane that starts at node `hash mod n`. */
  idOf(name: string): number {
    const { size } = this.#parts.roster;
    return hashOf(name) % size || size;
  }

  lane(id: number): Lane<StreamOperation> {
    return (this.#open.get(id) ?? this.#openLane(id)).lane;
  }

  get active(): Lane<StreamOperation>[] {
    const open = [...this.#open.values()];
    return open.filter(({ activity }) => activity.remainingMs > 0).map(({ lane }) => lane);
  }

  runRound(): void {
    for (const lane of this.active) lane.runRound();
  }

  digest(): Positions {
    this.#openStored();
    return range(this.#parts.roster.size + 1).map(
      (id) => this.#open.get(id)?.lane.log.applied ?? 0,
    );
  }

  owes(theirs: Positions): boolean {
    this.#openStored();
    for (const open of this.#open.values()) this.#settleDoubt(open);
    return [...this.#open].some(
      ([id, { doubt, lane }]) => doubt !== 'none' || seqOf(theirs, id) < lane.log.applied,
    );
  }

  onDigest(theirs: Positions, peer: number): void {
    for (const [id, applied] of theirs.entries())
      if (applied > 0) this.lane(id).catchUp(applied, peer);
  }

  /** Any live holder has recovered that slot, and told the others. */
  #settleDoubt(open: OpenLane): void {
    if (open.doubt !== 'unasked') return;
    open.doubt = 'asking';
    open.lane.locate((verdict) => (open.doubt = verdict === 'held' ? 'none' : 'unasked'));
  }

  #openStored(): void {
    if (this.#hasOpenedStored) return;
    this.#hasOpenedStored = true;
    const rows = this.#parts.host.sql.all<{ lane: number }>(
      'SELECT lane FROM lanes WHERE lane > 0',
    );
    for (const { lane } of rows) this.lane(lane);
  }

  #openLane(id: number): OpenLane {
    const { repair, tuning, waits } = this.#parts;
    const activity = this.#newActivity();
    const ownTuning = {
      ...tuning,
      spreadSize: 0,
      checkpointSize: tuning.checkpointSize / CHECKPOINTS_PER_USUAL_ONE,
      keptCheckpoints: tuning.keptCheckpoints * CHECKPOINTS_PER_USUAL_ONE,
    };
    const parts = { ...this.#parts, activity, tuning: ownTuning };
    const lane = new Lane(parts, id, streamMachine(tuning), {
      onAccepted: () => {
        activity.extend();
        repair.noteDoubt();
      },
      onApplied: (changes) => {
        if (lane.log.applied > lastStoredSlot) repair.noteChange();
        else repair.noteDoubt();
        open.doubt = 'none';
        this.#notify(changes);
        waits.review();
      },
    });
    const isInDoubt = lane.log.accepted !== undefined;
    const lastStoredSlot = lane.log.applied + Number(isInDoubt);
    const open: OpenLane = { lane, activity, doubt: isInDoubt ? 'unasked' : 'none' };
    this.#open.set(id, open);
    return open;
  }

  #notify(changes: Change[] | undefined): void {
    const { hub } = this.#parts;
    if (changes === undefined) return hub.notifyAll();
    const { from } = channels.under();
    for (const [key, value] of changes) {
      if (value !== undefined && key.startsWith(from))
        hub.notify((JSON.parse(value) as Channel).name);
    }
  }

  #newActivity(): Activity {
    const { activity: rounds, host } = this.#parts;
    let untilMs = 0;
    return {
      get remainingMs() {
        return Math.max(0, Math.min(ACTIVE_MS, untilMs - host.now()));
      },
      extend(forMs = ACTIVE_MS) {
        untilMs = Math.max(untilMs, host.now() + forMs);
        rounds.extend(forMs);
      },
    };
  }
}
