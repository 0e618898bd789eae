import type { Answer } from '../../shared/answer.ts';
import type { Positions } from '../../shared/channels.ts';
import { covers, latest } from '../broadcast/positions.ts';
import type { Call } from '../lane/call.ts';
import type { Lane } from '../lane/lane.ts';
import type { Clock } from '../runtime/host.ts';
import { behind, type Attempt, type Feed, type Publish } from './feed.ts';
import type { Retention } from './history.ts';
import { readPage, type Page, type PageRequest } from './page.ts';
import { totalsIn } from './records.ts';
import type { StreamLanes } from './stream-lanes.ts';
import type { StreamOperation } from './stream-machine.ts';
import type { Waits } from './waits.ts';

/** Gets a call answered by a lane's token holder. */
export type CallLane = (lane: number, call: Call, onAnswer: (answer: Answer) => void) => void;

export interface OrderedParts {
  clock: Clock;
  streams: StreamLanes;
  waits: Waits;
  tuning: Retention;
  callLane: CallLane;
}

/** The default delivery. A lane's log gives the order, and each node reads from its own replica. */
export class Ordered implements Feed {
  readonly #parts: OrderedParts;

  constructor(parts: OrderedParts) {
    this.#parts = parts;
  }

  /** A cursor names a message that is in the log already, so `after` holds by itself. */
  publish(
    { channel, drafts }: Publish,
    attempt: Attempt,
    onDone: (answers: Answer[]) => void,
  ): void {
    // The call's own receipt covers the gateway's retries.
    const keyed = drafts.map((draft) =>
      draft.once?.fingerprint ? draft : { ...draft, once: undefined },
    );
    this.#call({ type: 'stream.append', channel, drafts: keyed }, attempt, (answer) => {
      if (answer.status !== 200) return onDone(drafts.map(() => answer));
      onDone((JSON.parse(answer.body) as { answers: Answer[] }).answers);
    });
  }

  /** Asks the holder first, so that a reader sees every message that was acknowledged before. */
  prepare(
    channel: string,
    after: Positions,
    attempt: Attempt,
    onDone: (refusal?: Answer) => void,
  ): void {
    const lane = this.#laneOf(channel);
    this.#call({ type: 'stream.head', channel }, attempt, (answer) => {
      if (answer.status !== 200) return onDone(answer);
      const wanted = latest(after, (JSON.parse(answer.body) as { head: Positions }).head);
      this.#parts.waits.add({
        isOver: () => covers(this.head(channel), wanted),
        nudge: () => lane.catchUp(lane.log.applied + 1, lane.token.holder),
        untilMs: attempt.expiresAtMs,
        onEnd: (isReached) => onDone(isReached ? undefined : behind({ isContested: false })),
      });
    });
  }

  checkFitness(channel: string, _after: Positions, onDone: (isFit: boolean) => void): void {
    this.#laneOf(channel).checkMajority(onDone);
  }

  head(channel: string): Positions {
    return totalsIn(this.#laneOf(channel).log).heads;
  }

  read(request: PageRequest): Page {
    const { clock, tuning } = this.#parts;
    return readPage(this.#laneOf(request.channel).log, request, clock.now() - tuning.historyMs);
  }

  #laneOf(channel: string): Lane<StreamOperation> {
    const { streams } = this.#parts;
    return streams.lane(streams.idOf(channel));
  }

  #call(
    operation: Extract<StreamOperation, { channel: string }>,
    attempt: Attempt,
    onAnswer: (answer: Answer) => void,
  ): void {
    const { callLane, streams } = this.#parts;
    const { elapsedMs, expiresAtMs, id, isContested } = attempt;
    const isWrite = operation.type === 'stream.append';
    const call = { id, elapsedMs, expiresAtMs, isContested, operation, isWrite, waitMs: 0 };
    callLane(streams.idOf(operation.channel), call, onAnswer);
  }
}
