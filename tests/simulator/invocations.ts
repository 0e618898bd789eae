import { insist } from './violation.ts';

const MAX_DEPTH = 16;
export const MAX_SUBREQUESTS = 1000;

interface Invocation {
  depth: number;
}

/** Production's limits on an object's outgoing calls, which no local runtime enforces. */
export class Invocations {
  #open: Invocation[] = [];
  #newest: Invocation = { depth: 0 };
  #subrequestCount = 0;

  /** Notes an incoming event. Call the result once it has been answered. */
  begin(depth: number): () => void {
    insist(depth <= MAX_DEPTH, 'Subrequest depth limit exceeded.');
    const invocation = { depth };
    this.#open.push(invocation);
    this.#newest = invocation;
    this.#subrequestCount = 0;
    return () => (this.#open = this.#open.filter((other) => other !== invocation));
  }

  /**
   * The depth of a stub that makes its first call now: one more than the newest unfinished event.
   * An event that has been answered may or may not have finished, so the worse case is taken.
   */
  depthOfNewStub(): number {
    return Math.max(this.#newest.depth, this.#open.at(-1)?.depth ?? 0) + 1;
  }

  countSubrequest(): void {
    insist(++this.#subrequestCount <= MAX_SUBREQUESTS, 'Too many subrequests in an object.');
  }
}
