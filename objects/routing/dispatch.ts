import { problem, type Answer } from '../../shared/answer.ts';
import type { Call } from '../lane/call.ts';
import type { Clock } from '../runtime/host.ts';
import type { Directory } from './directory.ts';
import { Errand } from './errand.ts';
import type { Reply, Transport } from './protocol.ts';

const ANSWER_GRACE_MS = 300;

/** A parked call has the holder checked on when nobody has heard from it for this long. */
const WATCH_MS = 800;
const RECHECK_MS = 250;

/** An attempt that is this overdue at a live holder is taken to be lost. */
const RESEND_MS = 1500;

/** Getting past a whole minority of stalled backups takes no longer, however long the timeout is. */
const MINORITY_LAP_MS = 2500;

const FIRST_BACKOFF_MS = 5;
const MAX_BACKOFF_MS = 400;

export interface Route {
  clock: Clock;
  transport: Transport;
  directory: Directory;
  configuredSize: number;
  /** The node that this runs on, if it does not run in the gateway. */
  home?: number;
  /** Subrequests that the request has used already. */
  spent?: number;
}

/** Gets `call` answered by the token holder, wherever that is and however often it changes. */
export function dispatch(route: Route, call: Call, onAnswer: (answer: Answer) => void): void {
  const errand = new Errand(route.clock, call, ANSWER_GRACE_MS, onAnswer);
  if (errand.forgo(route.spent ?? 0)) new Dispatch(route, errand).start();
}

/**
 * A call goes to the holder alone. When that is slow or fails, the backups are asked in ring order
 * to check on it, which makes them take over if it is down. The call is sent again only if the
 * count has changed or the attempt is lost, so a holder that is merely busy gets no extra work.
 */
class Dispatch {
  readonly #route: Route;
  readonly #errand: Errand<unknown>;
  /** The attempt whose answer is awaited, if there is one. */
  #open: { attempt: number; sentAtMs: number } | undefined;
  /** The count that the latest attempt was aimed at. */
  #aimedAt = -1;
  /** The backups yet to be asked, while they are being asked. */
  #lap: number[] | undefined;
  #backoffMs = FIRST_BACKOFF_MS;

  constructor(route: Route, errand: Errand<unknown>) {
    this.#route = route;
    this.#errand = errand;
  }

  start(): void {
    const { clock, directory, home } = this.#route;
    // A node that is cut off should find that out before it sends, and so be sure of its refusal.
    const isUnsure = home !== undefined && clock.now() - directory.heardAtMs > WATCH_MS;
    if (isUnsure && home !== directory.holder) this.#locate();
    else this.#send();
  }

  #send(): void {
    const { clock, directory, transport } = this.#route;
    if (!this.#errand.spend()) return;
    const { attempt, call } = this.#errand.newAttempt();
    const { holder } = directory;
    const sentAtMs = clock.now();
    this.#open = { attempt, sentAtMs };
    this.#aimedAt = directory.count;
    this.#lap = undefined;
    this.#errand.after(directory.timeout.ms, () => this.#check());
    transport(holder, { type: 'call', call }, (reply) => {
      this.#note(holder, reply);
      if (reply?.type === 'answered' && !reply.hasWaited) {
        directory.timeout.measure(sentAtMs, clock.now());
      }
      if (!this.#errand.isOver) this.#onResult(holder, attempt, reply);
    });
  }

  #onResult(node: number, attempt: number, reply: Reply | undefined): void {
    const errand = this.#errand;
    const { directory, home } = this.#route;
    // Between nodes a call can be duplicated, and one copy's fate says nothing of the other's.
    const wasSentOnce = home === undefined || home === node;
    const hadNoEffect =
      reply?.type === 'declined' || (reply?.type === 'answered' && !reply.isRecorded);
    if (hadNoEffect && wasSentOnce) errand.accountFor(attempt);

    // An answer that left no receipt is the last word only if no other attempt can overturn it.
    if (reply?.type === 'answered' && (reply.isRecorded || !errand.isInDoubt)) {
      return errand.finish(reply.answer);
    }
    if (reply?.type === 'declined' && reply.reason === 'overloaded' && !errand.isInDoubt) {
      return errand.finish(problem('overloaded', 'The namespace has too many calls in progress.'));
    }
    if (this.#open?.attempt !== attempt) return;
    this.#open = undefined;
    if (directory.count !== this.#aimedAt) this.#send();
    else if (this.#lap === undefined) this.#backOff(() => this.#locate());
  }

  /** The attempt has had no answer yet. It may be parked, or its holder may have stalled. */
  #check(): void {
    const { clock, directory } = this.#route;
    if (directory.count !== this.#aimedAt || this.#open === undefined) return this.#send();
    const nowMs = clock.now();
    const { sentAtMs } = this.#open;
    if (nowMs - Math.max(sentAtMs, this.#errand.waitEndsAtMs) > RESEND_MS) {
      this.#open = undefined;
      return this.#locate();
    }
    // One call's asking serves all that are parked, so ten thousand waiters cost no more than one.
    const ageMs = nowMs - sentAtMs;
    const isBeingAsked = ageMs > WATCH_MS && nowMs - directory.askedAtMs < RECHECK_MS;
    const isQuiet = nowMs - directory.heardAtMs >= Math.min(WATCH_MS, ageMs / 2);
    if (isQuiet && !isBeingAsked) this.#locate();
    else this.#checkLater(sentAtMs);
  }

  #checkLater(sentAtMs: number): void {
    const { clock, directory } = this.#route;
    const nowMs = clock.now();
    const untilQuietMs = Math.max(RECHECK_MS, directory.heardAtMs + WATCH_MS - nowMs);
    const whileYoungMs = Math.max(directory.timeout.ms, 2 * (nowMs - sentAtMs));
    this.#errand.pause(Math.min(untilQuietMs, whileYoungMs), () => this.#check());
  }

  #locate(): void {
    const { clock, configuredSize, directory, home } = this.#route;
    const witnesses = directory.ringFrom(directory.holder + 1, configuredSize, clock.now());
    const lap = [...new Set(home === undefined ? witnesses : [home, ...witnesses])];
    directory.askedAtMs = clock.now();
    this.#lap = lap;
    this.#askNext(lap);
  }

  #askNext(lap: number[]): void {
    const { clock, configuredSize, directory, transport } = this.#route;
    if (this.#open !== undefined && directory.count !== this.#aimedAt) return this.#send();
    const witness = lap.shift();
    if (witness === undefined) return this.#onNobodyKnows();
    if (!this.#errand.spend()) return;

    const remaining = lap.length;
    const fairShareMs = MINORITY_LAP_MS / Math.ceil((directory.size ?? configuredSize) / 2);
    this.#errand.after(Math.min(2 * directory.timeout.ms, Math.ceil(fairShareMs)), () => {
      directory.markSilent(witness, clock.now());
      this.#askNext(lap);
    });
    transport(witness, { type: 'locate' }, (reply) => {
      this.#note(witness, reply);
      if (this.#errand.isOver || this.#lap === undefined) return;
      if (reply?.type === 'located') this.#onLocated();
      else if (this.#lap === lap && lap.length === remaining) this.#askNext(lap);
    });
  }

  #onLocated(): void {
    this.#lap = undefined;
    if (this.#open === undefined || this.#route.directory.count !== this.#aimedAt) this.#send();
    else this.#checkLater(this.#open.sentAtMs);
  }

  /** The lap stays open during the pause, since a slow witness may still answer. */
  #onNobodyKnows(): void {
    const { directory, home } = this.#route;
    this.#lap = [];
    // A parked call's result may have been lost in whatever has cut this node off.
    if (home !== undefined) this.#open = undefined;
    // Only node 0 can say that a namespace does not exist.
    const isForNodeZero = directory.size === undefined && this.#open === undefined;
    this.#backOff(() => (isForNodeZero ? this.#send() : this.#locate()));
  }

  #backOff(run: () => void): void {
    this.#errand.pause(this.#backoffMs, run);
    this.#backoffMs = Math.min(MAX_BACKOFF_MS, this.#backoffMs * 2);
  }

  #note(node: number, reply: Reply | undefined): void {
    const { clock, directory } = this.#route;
    if (reply === undefined) directory.markSilent(node, clock.now());
    else directory.learn(node, reply, clock.now());
  }
}
