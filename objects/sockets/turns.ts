import type { Answer } from '../../shared/answer.ts';
import type { Positions } from '../../shared/channels.ts';
import { latest } from '../broadcast/positions.ts';
import type { Channels } from '../channels/channels.ts';
import { notDone, type Attempt } from '../channels/feed.ts';
import { sizeOf } from '../channels/history.ts';
import type { Draft } from '../channels/records.ts';
import { ATTEMPT_WINDOW_MS } from '../lane/call.ts';
import { required } from '../runtime/assert.ts';
import type { Host } from '../runtime/host.ts';

const MAX_BATCH_SIZE = 96 * 1024;

/** A publish that has waited this long would have too little of its time left. */
const MAX_QUEUED_MS = 3000;

interface Publishing {
  arrivedAtMs: number;
  draft: Draft;
  after: Positions | undefined;
  respond(answer: Answer): void;
}

interface Other {
  arrivedAtMs: number;
  run(attempt: Attempt, onDone: () => void): void;
}

export type Turn = Publishing | Other;

/**
 * Runs one socket's operations on each channel one after another. So its publishes keep their order
 * through any retry, and follow a subscribe that was sent before them. Those that queue up go as one.
 */
export class Turns {
  readonly #host: Pick<Host, 'now' | 'uniqueId'>;
  readonly #channels: Channels;
  readonly #queues = new Map<string, { turns: Turn[]; isBusy: boolean; isLooping: boolean }>();

  constructor(host: Pick<Host, 'now' | 'uniqueId'>, channels: Channels) {
    this.#host = host;
    this.#channels = channels;
  }

  /** Nothing starts until `run`, so that the publishes of one frame make one batch. */
  add(channel: string, turn: Turn): void {
    const queue = this.#queues.get(channel) ?? { turns: [], isBusy: false, isLooping: false };
    queue.turns.push(turn);
    this.#queues.set(channel, queue);
  }

  run(): void {
    for (const channel of this.#queues.keys()) this.#advance(channel);
  }

  /** A loop, because most turns end before they return. */
  #advance(channel: string): void {
    const queue = this.#queues.get(channel);
    if (queue === undefined || queue.isLooping) return;
    queue.isLooping = true;
    while (!queue.isBusy && queue.turns.length > 0) {
      queue.isBusy = true;
      this.#startNext(channel, queue.turns, () => {
        queue.isBusy = false;
        this.#advance(channel);
      });
    }
    queue.isLooping = false;
    if (!queue.isBusy) this.#queues.delete(channel);
  }

  #startNext(channel: string, turns: Turn[], onDone: () => void): void {
    const first = required(turns.shift(), 'a turn is waiting');
    const elapsedMs = this.#host.now() - first.arrivedAtMs;
    const expiresAtMs = first.arrivedAtMs + ATTEMPT_WINDOW_MS;
    const attempt = { id: this.#host.uniqueId(), elapsedMs, expiresAtMs, isContested: false };
    if ('run' in first) return first.run(attempt, onDone);
    if (elapsedMs > MAX_QUEUED_MS) {
      first.respond(notDone('Earlier publishes to this channel took too long.', attempt));
      return onDone();
    }

    const batch = [first];
    let size = sizeOf(channel, first.draft);
    for (const turn of turns) {
      if ('run' in turn || (size += sizeOf(channel, turn.draft)) > MAX_BATCH_SIZE) break;
      batch.push(turn);
    }
    turns.splice(0, batch.length - 1);
    const drafts = batch.map(({ draft }) => draft);
    const after = batch.reduce<Positions>((all, turn) => latest(all, turn.after ?? []), []);
    this.#channels.feedOf(channel).publish({ channel, drafts, after }, attempt, (answers) => {
      for (const [index, answer] of answers.entries()) batch[index]?.respond(answer);
      onDone();
    });
  }
}
