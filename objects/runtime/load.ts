import { problem, type Answer } from '../../shared/answer.ts';

const MAX_LOAD = 32 * 1024 * 1024;

/** A waiting read can outlive its client by minutes, so such reads never get all of the room. */
export const OBSERVERS_SHARE = 0.5;

const CALL_WEIGHT = 1024;

/** Roughly the bytes that a call holds. */
export function weightOf(operation: object): number {
  return CALL_WEIGHT + lengthOfTexts(operation);
}

function lengthOfTexts(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 0;
  return Object.values(value).reduce((sum: number, part) => sum + lengthOfTexts(part), 0);
}

type Respond = (answer: Answer) => void;

/** The bound on the calls that a node holds for its own clients, by roughly the bytes of each. */
export class Load {
  #weight = 0;

  /** Returns how to answer the call, unless it has just been refused. */
  admit(weight: number, isObserver: boolean, respond: Respond): Respond | undefined {
    if (this.#weight + weight > (isObserver ? MAX_LOAD * OBSERVERS_SHARE : MAX_LOAD)) {
      respond(problem('overloaded', 'This node has too many calls in progress.'));
      return undefined;
    }
    this.#weight += weight;
    return (answer) => {
      this.#weight -= weight;
      respond(answer);
    };
  }
}
