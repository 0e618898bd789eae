import type { Message } from '../api/answers.ts';
import type { Api, Failure } from '../api/api.ts';

export interface FeedRequest {
  channel: string;
  /** Undefined starts now. */
  after: string | undefined;
  signal: AbortSignal;
  onOpen(): void;
  onCursor(cursor: string): void;
  onMessages(messages: Message[]): void;
  onGap(): void;
}

/** One connection to a channel. It resolves when it ends, with the cause. */
export type Feed = (api: Api, request: FeedRequest) => Promise<Failure>;
