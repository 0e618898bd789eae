import type { Cancel, Clock } from '../runtime/host.ts';
import type { Method, Network, Reachability } from '../runtime/network.ts';
import { PING } from './messages.ts';

const RETRY_MS = 100;

export interface CanvassParts {
  clock: Clock;
  network: Network;
  reachability: Reachability;
}

export interface Question<Request, Reply, Verdict> {
  method: Method<Request, Reply>;
  request: Request;
  /** The other replicas, nearest first. */
  peers: number[];
  /** This node's own reply, if it is a replica. It may change while the others are awaited. */
  own(): Reply[];
  /** How many peers are asked at first. The rest are, once those have failed to settle it. */
  firstCount: number;
  untilMs: number;
  /** Undefined while the replies, one from each replica, settle nothing. */
  judge(replies: Reply[]): Verdict | undefined;
  /** Without a verdict, all have replied or the time is up. */
  onEnd(verdict: Verdict | undefined, replies: Reply[]): void;
}

/** Puts one question to a blob's replicas, again and again to those that miss it. */
export class Canvass<Request, Reply, Verdict> {
  readonly #parts: CanvassParts;
  readonly #question: Question<Request, Reply, Verdict>;
  readonly #replies = new Map<number, Reply>();
  readonly #unasked: number[];
  #cancelDeadline: Cancel | undefined;
  #isOver = false;

  constructor(parts: CanvassParts, question: Question<Request, Reply, Verdict>) {
    const seemsDown = (peer: number): number => Number(parts.reachability.seemsDown(peer));
    this.#parts = parts;
    this.#question = question;
    this.#unasked = question.peers.toSorted((a, b) => seemsDown(a) - seemsDown(b));
  }

  start(): void {
    const { clock } = this.#parts;
    const { firstCount, untilMs } = this.#question;
    this.#cancelDeadline = clock.after(Math.max(0, untilMs - clock.now()), () => this.#end());
    this.#review();
    for (const peer of this.#unasked.splice(0, firstCount)) this.#ask(peer);
  }

  /**
   * A peer that is in doubt must answer a ping first. A call to a stalled one would hold its bytes
   * for good, and a busy one answers the earlier call before the ping.
   */
  #ask(peer: number, isRetry = false): void {
    const { clock, network, reachability } = this.#parts;
    const { method, request } = this.#question;
    const isNeeded = (): boolean => !this.#isOver && !this.#replies.has(peer);
    const onMiss = (): void => {
      if (!isNeeded()) return;
      this.#widen();
      clock.after(RETRY_MS, () => {
        this.#review();
        this.#ask(peer, true);
      });
    };
    const send = (): void => {
      network.call(peer, method, request, { onReply: (reply) => this.#hear(peer, reply), onMiss });
    };
    if (!isNeeded()) return;
    if (!isRetry && !reachability.seemsDown(peer)) return send();

    let isMissed = false;
    network.call(peer, PING, null, {
      onReply: () => {
        // After a miss, a retry is due already.
        if (!isMissed && isNeeded()) send();
      },
      onMiss: () => {
        isMissed = true;
        onMiss();
      },
    });
  }

  #widen(): void {
    for (const peer of this.#unasked.splice(0)) this.#ask(peer);
  }

  #hear(peer: number, reply: Reply): void {
    this.#replies.set(peer, reply);
    this.#review();
    if (this.#replies.size >= this.#question.firstCount) this.#widen();
  }

  #review(): void {
    if (this.#isOver) return;
    const verdict = this.#question.judge(this.#allReplies());
    if (verdict !== undefined || this.#replies.size === this.#question.peers.length) {
      this.#end(verdict);
    }
  }

  #allReplies(): Reply[] {
    return [...this.#question.own(), ...this.#replies.values()];
  }

  #end(verdict?: Verdict): void {
    this.#isOver = true;
    this.#cancelDeadline?.();
    this.#question.onEnd(verdict, this.#allReplies());
  }
}
