import type { Answer } from '../../shared/answer.ts';
import type { Positions } from '../../shared/channels.ts';
import { covers } from '../broadcast/positions.ts';
import { SourceLog, type SourceLogParts } from '../broadcast/source-log.ts';
import { LOCAL_SPACES } from '../state/local-state.ts';
import { behind, notDone, type Attempt, type Feed, type Publish } from './feed.ts';
import { published, sizeOf } from './history.ts';
import type { LocalHistoryParts } from './local-history.ts';
import { MessageStore, type MessagePiece } from './message-store.ts';
import type { Page, PageRequest } from './page.ts';
import type { Draft, Message } from './records.ts';

export type SourceFeedParts = SourceLogParts & LocalHistoryParts & { onActive(): void };

/**
 * Reliable delivery, and causal delivery, which differs only in that a message carries its source's
 * vector clock. That covers all that the node has delivered, and so all that its sockets were sent.
 */
export class Reliable implements Feed {
  readonly #parts: SourceFeedParts;
  readonly #isCausal: boolean;
  readonly #store: MessageStore;
  readonly #log: SourceLog<Message, MessagePiece>;

  constructor(parts: SourceFeedParts, delivery: 'reliable' | 'causal') {
    this.#parts = parts;
    this.#isCausal = delivery === 'causal';
    this.#store = new MessageStore(parts, LOCAL_SPACES[delivery]);
    this.#log = new SourceLog(parts, delivery, this.#store);
  }

  publish(publish: Publish, attempt: Attempt, onDone: (answers: Answer[]) => void): void {
    const { after = [], channel, drafts } = publish;
    const refuse = (refusal: Answer): void => onDone(drafts.map(() => refusal));
    this.#reach(this.#isCausal ? after : [], attempt, (isReached) => {
      if (!isReached) return refuse(behind(attempt));
      if (this.#parts.host.now() > attempt.expiresAtMs) {
        return refuse(notDone('The message waited too long.', attempt));
      }
      const answers = drafts.map((draft) => this.#append(channel, draft));
      this.#log.settle();
      this.#parts.onActive();
      onDone(answers);
    });
  }

  prepare(
    _channel: string,
    after: Positions,
    attempt: Attempt,
    onDone: (refusal?: Answer) => void,
  ): void {
    this.#reach(after, attempt, (isReached) =>
      onDone(isReached ? undefined : behind({ isContested: false })),
    );
  }

  checkFitness(_channel: string, after: Positions, onDone: (isFit: boolean) => void): void {
    onDone(covers(this.#store.heads(), after));
  }

  head(): Positions {
    return this.#store.heads();
  }

  read(request: PageRequest): Page {
    return this.#store.history.read(request);
  }

  #append(channel: string, draft: Draft): Answer {
    const screened = this.#store.history.draft.screen(channel, draft);
    if (screened !== undefined) return screened;
    const needs = this.#isCausal ? this.#store.heads() : undefined;
    const size = sizeOf(channel, draft);
    this.#log.originate({ ...draft, ...this.#log.nextPlace(), channel, size, needs });
    return published(channel, draft.id, this.#store.heads());
  }

  #reach(wanted: Positions, { expiresAtMs }: Attempt, onEnd: (isReached: boolean) => void): void {
    this.#parts.waits.add({
      isOver: () => covers(this.#store.heads(), wanted),
      nudge: () => this.#log.pull(wanted),
      untilMs: expiresAtMs,
      onEnd,
    });
  }
}
