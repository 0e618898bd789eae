import { refusalIn, type Caller } from './caller.ts';
import { topicOf, type Connection, type Push } from './connection.ts';
import { TesseraError } from './errors.ts';
import { countPrimes } from './primes.ts';
import { pathOf, type Answer } from './server.ts';
import { follow, sleep, startStopwatch, withDeadline } from './time.ts';

const HEARTBEAT_TIMEOUT_MS = 6000;
const LEAVE_MS = 3000;
const FINAL_STATUSES = new Set([401, 403, 409]);

/** A check that hangs is tried again after this. */
const CHECK_TIMEOUT_MS = 10_000;

export interface Terms {
  incarnation: number;
  intervalMs: number;
}

interface Identity {
  group: string;
  member: string;
  check?: () => unknown;
}

/** One incarnation of a member. It outlasts any outage, unless the group forgets it meanwhile. */
export class Membership implements AsyncDisposable {
  readonly incarnation: number;
  /** Aborts on leaving, if its token is refused, and with a `LostError` once it is replaced or forgotten. */
  readonly signal: AbortSignal;
  readonly #caller: Caller;
  readonly #who: Identity;
  readonly #aborter = new AbortController();
  readonly #topic: string;
  #connection: Connection | undefined;
  #intervalMs: number;
  #isChecking = false;

  /** @internal */
  constructor(caller: Caller, who: Identity, terms: Terms) {
    this.incarnation = terms.incarnation;
    this.signal = this.#aborter.signal;
    this.#caller = caller;
    this.#who = who;
    this.#topic = topicOf(terms);
    this.#intervalMs = terms.intervalMs;
    void this.#keepBeating();
  }

  /** It never throws: a member that cannot leave is soon suspected. */
  async leave(): Promise<void> {
    this.#aborter.abort(new DOMException('The member has left.', 'AbortError'));
    const { group, member } = this.#who;
    const path = pathOf('groups', group, { member, incarnation: this.incarnation });
    const bounds = { timeoutMs: LEAVE_MS, retryMs: LEAVE_MS, isRepeatable: true };
    await this.#caller.call({ method: 'DELETE', path, ...bounds }).catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.leave();
  }

  /** It keeps to a schedule, and waits for no answer, so that one slow heartbeat delays no other. */
  async #keepBeating(): Promise<void> {
    const unfollow = follow(this.#aborter, this.#caller.closing.signal);
    const elapsedMs = startStopwatch();
    while (!this.signal.aborted) {
      this.#beat().catch((error: unknown) => {
        if (error instanceof TesseraError && FINAL_STATUSES.has(error.problem.status))
          this.#aborter.abort(error);
      });
      const untilDueMs = this.#intervalMs - (elapsedMs() % this.#intervalMs);
      // A timer can fire a little early.
      const isDueNow = untilDueMs < this.#intervalMs / 10;
      await sleep(untilDueMs + (isDueNow ? this.#intervalMs : 0), this.signal).catch(() => {});
    }
    this.#connection?.followers.delete(this.#topic);
    unfollow();
  }

  async #beat(): Promise<void> {
    const { incarnation, signal } = this;
    const { group, member } = this.#who;
    const { server } = this.#caller;
    const overSocket = async (either: AbortSignal): Promise<Answer> => {
      const connection = this.#connect();
      const answer = await connection.ask({ op: 'heartbeat', group, member, incarnation }, either);
      if (answer.status >= 500) connection.close();
      return answer;
    };
    const overHttp = (either: AbortSignal): Promise<Answer> =>
      server.send(
        { method: 'POST', path: pathOf('groups', group), body: { member, incarnation } },
        either,
      );

    const answer = await withDeadline(HEARTBEAT_TIMEOUT_MS, signal, (either) =>
      server.hasSockets ? overSocket(either).catch(() => overHttp(either)) : overHttp(either),
    );
    if (answer.status !== 200) throw refusalIn(answer);
    this.#intervalMs = (answer.body as Terms).intervalMs;
  }

  #connect(): Connection {
    if (this.#connection?.isClosed === false) return this.#connection;
    const connection = this.#caller.connection((one) => one.hasRoomForCall);
    const onPush = (push: Push): void => void this.#solve(connection, push);
    connection.followers.set(this.#topic, { onPush, onEnd: () => {} });
    return (this.#connection = connection);
  }

  async #solve(connection: Connection, { incarnation, nonce, upTo = 0 }: Push): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    try {
      await withDeadline(CHECK_TIMEOUT_MS, this.signal, async () => this.#who.check?.());
      connection.tell({ op: 'solve', incarnation, nonce, count: countPrimes(upTo) });
    } catch {
      // No answer is a failed challenge.
    }
    this.#isChecking = false;
  }
}
