import { problem, type Answer } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Load } from '../runtime/load.ts';

/** So that one socket cannot take all of its node's room. */
const MAX_SOCKET_LOAD = 8 * 1024 * 1024;

type Respond = (answer: Answer) => void;

/** The bound on one socket's open calls, within that of its node. */
export class Allowance {
  readonly #load: Load;
  #openCount = 0;
  #openWeight = 0;

  constructor(load: Load) {
    this.#load = load;
  }

  /** Counts a call as open until it is answered, or refuses it. */
  admit(weight: number, share: number, respond: Respond): Respond | undefined {
    const ownShare = Math.max(1, share);
    const isFull =
      this.#openCount >= LIMITS.callsPerSocket * ownShare ||
      this.#openWeight >= MAX_SOCKET_LOAD * ownShare;
    if (isFull) {
      respond(problem('overloaded', 'This socket has too many calls in progress.'));
      return undefined;
    }
    const admitted = this.#load.admit(weight, share, respond);
    if (admitted === undefined) return undefined;
    this.#openCount++;
    this.#openWeight += weight;
    return (answer) => {
      this.#openCount--;
      this.#openWeight -= weight;
      admitted(answer);
    };
  }
}
