import { problem, type Answer } from '../../shared/answer.ts';
import type { Positions } from '../../shared/channels.ts';
import type { Call } from '../lane/call.ts';
import type { Page, PageRequest } from './page.ts';
import type { Draft } from './records.ts';

/** The bounds of the request that something is done for. */
export type Attempt = Pick<Call, 'id' | 'elapsedMs' | 'expiresAtMs' | 'isContested'>;

/** Messages for one channel, to be kept in this order. */
export interface Publish {
  channel: string;
  drafts: Draft[];
  after: Positions | undefined;
}

/** One kind of delivery, as one node offers it. */
export interface Feed extends Source {
  /** Gives one answer for each draft. */
  publish(publish: Publish, attempt: Attempt, onDone: (answers: Answer[]) => void): void;
}

/** What a node reads for the subscribers of one kind of topic. */
export interface Source {
  /** Catches this node up for a reader who has come as far as `after`, or says why it cannot. */
  prepare(
    channel: string,
    after: Positions,
    attempt: Attempt,
    onDone: (refusal?: Answer) => void,
  ): void;
  /** Whether a call is better left at this node than moved to another. */
  checkFitness(channel: string, after: Positions, onDone: (isFit: boolean) => void): void;
  /** Where a reader who starts now stands. */
  head(channel: string): Positions;
  read(request: PageRequest): Page;
}

/** The refusal of an attempt that had no effect, though another at the same request may have. */
export function notDone(cause: string, { isContested }: Pick<Attempt, 'isContested'>): Answer {
  return isContested
    ? problem('outcome_unknown', `${cause} The request may have taken effect elsewhere.`)
    : problem('unavailable', `${cause} The request had no effect.`);
}

export function behind(attempt: Pick<Attempt, 'isContested'>): Answer {
  return notDone('This node could not fetch the messages up to the cursor in time.', attempt);
}
