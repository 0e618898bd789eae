import type { Clock } from '../runtime/host.ts';
import type { Handler, Method, Network, Outcomes } from '../runtime/network.ts';
import { blamesTester, Pace } from '../runtime/pace.ts';

const BOUNDS = { minMs: 75, maxMs: 2000 };

/** One failed test leaves a worker out. Moving a token costs more, so it takes a few. */
const FAILURES_BEFORE_COMPLAINT = 3;

/** A holder may be slow from its load, which would follow the token round the ring. */
const COMPLAINT_INTERVAL_MS = 60_000;

/** The testing rounds' network. It times their calls, to find nodes that are alive but slow. */
export class SlowHolders implements Network {
  readonly #clock: Clock;
  readonly #network: Network;
  readonly #paces = new Map<number, Pace>();
  /** By peer, since the last round. A peer that gives no answer is down, which is another matter. */
  readonly #elapsedMs = new Map<number, number>();
  #complainedAtMs = -Infinity;

  constructor(clock: Clock, network: Network) {
    this.#clock = clock;
    this.#network = network;
  }

  call<Request, Reply>(
    peer: number,
    method: Method<Request, Reply>,
    request: Request,
    { onMiss, onReply }: Outcomes<Reply> = {},
  ): void {
    const sentAtMs = this.#clock.now();
    this.#network.call(peer, method, request, {
      onMiss,
      onReply: (reply) => {
        this.#elapsedMs.set(peer, Math.max(0, this.#clock.now() - sentAtMs));
        onReply?.(reply);
      },
    });
  }

  serve<Request, Reply>(method: Method<Request, Reply>, handler: Handler<Request, Reply>): void {
    this.#network.serve(method, handler);
  }

  /** Judges the last round's tests. `relieve` returns whether the node held a token. */
  runRound(relieve: (slowNode: number) => boolean): void {
    const tests = [...this.#elapsedMs].map(([peer, elapsedMs]) => {
      const pace = this.#paces.get(peer) ?? new Pace();
      this.#paces.set(peer, pace);
      return { peer, elapsedMs, pace, hasFailed: elapsedMs > pace.thresholdMs(BOUNDS) };
    });
    this.#elapsedMs.clear();
    if (blamesTester(tests.filter(({ hasFailed }) => hasFailed).length, tests.length)) return;

    const nowMs = this.#clock.now();
    for (const { elapsedMs, hasFailed, pace, peer } of tests) {
      if (hasFailed) pace.fail();
      else pace.pass(elapsedMs);
      const mayComplain = Math.abs(nowMs - this.#complainedAtMs) >= COMPLAINT_INTERVAL_MS;
      if (mayComplain && pace.failuresInARow >= FAILURES_BEFORE_COMPLAINT && relieve(peer)) {
        this.#complainedAtMs = nowMs;
      }
    }
  }
}
