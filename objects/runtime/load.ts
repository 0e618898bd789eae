import { problem, type Answer } from '../../shared/answer.ts';

const MAX_LOAD = 32 * 1024 * 1024;

type Respond = (answer: Answer) => void;

/** The bound on the calls that a node holds for its own clients, by roughly the bytes of each. */
export class Load {
  #weight = 0;

  /** Returns how to answer the call, unless it has just been refused. */
  admit(weight: number, respond: Respond): Respond | undefined {
    if (this.#weight + weight > MAX_LOAD) {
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
