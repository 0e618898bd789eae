import type { Answer } from '../../shared/answer.ts';
import type { Gateway } from './gateway.ts';
import { insist } from './violation.ts';
import type { World } from './world.ts';

const ANSWER_BOUND_MS = 6000;

/** A client's behaviour. It yields a time to sleep, or something to start and wait for. */
export type Script<Result = void> = Generator<
  number | ((resume: (value: unknown) => void) => void),
  Result,
  unknown
>;

export function* waitFor<Value>(start: (resume: (value: Value) => void) => void): Script<Value> {
  return (yield start) as Value;
}

export function* sleep(durationMs: number): Script {
  yield durationMs;
}

export interface ClientRequest {
  method: string;
  path: string;
  body?: object;
  key?: string;
  node?: number;
  /** As given in the path or the body. */
  waitMs?: number;
}

/** An answer, with when it was asked for and when it came, in true time. */
export interface Timed<Body> {
  status: number;
  body: Body & { code?: string };
  sentAtMs: number;
  answeredAtMs: number;
}

/** How often things happened, to show that runs reach what they are meant to. */
export type Tallies = Record<string, number>;

/** One family of clients, and the checks on what they are told. */
export interface Workload {
  /** Called from time to time while only a minority is down. */
  checkCalm?(): void;
  /** Runs once the clients have finished, while the minority is still down. */
  whileDegraded?(): Script;
  /** Called once all nodes are back. It may start more scripts, which run to their end. */
  onHealed?(): void;
  /** Called when all clients have finished. It may let time pass. */
  beforeIdleness?(): void;
  /** `calmAtMs` is when the faults of the first phase had ended. */
  checkAtEnd(calmAtMs: number): void;
}

/** Runs the clients of a run. */
export class Crowd {
  readonly world: World;
  readonly gateways: Gateway[];
  readonly tallies: Tallies = {};
  /** Whether clocks agree, so that the promises about time hold. */
  readonly isTimed: boolean;
  /** The nodes that a client may name to enter through. */
  entryNodes: number[] = [];
  busyCount = 0;
  isStopping = false;
  /** The share of requests that name a node to enter through. */
  readonly #entryShare: number;
  readonly #failures: { request: object; sentAtMs: number }[] = [];

  constructor(world: World, isTimed: boolean) {
    this.world = world;
    this.isTimed = isTimed;
    this.gateways = [world.newGateway(), world.newGateway()];
    this.#entryShare = world.random.pick([0, 0.2, 0.2, 1]);
  }

  start(script: Script): void {
    const advance = (result?: unknown): void => {
      const { done, value } = script.next(result);
      if (done) this.busyCount--;
      else if (typeof value === 'number') this.world.timeline.after(value, advance);
      else value(advance);
    };
    this.busyCount++;
    advance();
  }

  count(name: string): void {
    this.tallies[name] = (this.tallies[name] ?? 0) + 1;
  }

  pickGateway(): Gateway {
    return this.world.random.pick(this.gateways);
  }

  pickEntryNode(): number | undefined {
    const { random } = this.world;
    if (!random.chance(this.#entryShare)) return undefined;
    if (this.#entryShare < 1) return random.pick(this.entryNodes);
    // A write would show a deposed holder that it is one. This way, only readers come to it.
    return this.entryNodes.at(-1);
  }

  *send<Body>(request: ClientRequest): Script<Timed<Body>> {
    const { body, node = this.pickEntryNode(), waitMs = 0 } = request;
    const gateway = this.pickGateway();
    return yield* this.time<Body>({ ...request, node }, waitMs, (respond) => {
      gateway.request({ ...request, node, text: JSON.stringify(body) }, respond);
    });
  }

  /** Half the time it has a key, and then repeats after a failure, or as if the answer was lost. */
  *write<Body>(
    request: ClientRequest,
  ): Script<{ tries: Timed<Body>[]; success?: Timed<Body>; hadNoEffect: boolean }> {
    const { random } = this.world;
    const key = random.chance(0.5) ? this.world.uniqueId() : undefined;
    const tries: Timed<Body>[] = [];
    for (;;) {
      const answer = yield* this.send<Body>({ ...request, key });
      const wantsRepeat = key !== undefined && random.chance(answer.status >= 500 ? 0.7 : 0.2);
      if (tries.push(answer) === 3 || !wantsRepeat) break;
      yield random.duration(1, 1000);
    }
    const successes = tries.filter(({ status }) => status === 200);
    const hadNoEffect = tries.every(({ status }) => status !== 200 && status !== 504);
    return { tries, success: successes[0], hadNoEffect };
  }

  /** For workloads whose every call needs only a majority. */
  checkService(calmAtMs: number): void {
    const failure = this.#failures.find(({ sentAtMs }) => sentAtMs >= calmAtMs);
    insist(failure === undefined, 'A majority did not serve.', failure);
  }

  /** Makes a call, and checks what holds for every answer. */
  *time<Body>(
    request: object,
    waitMs: number,
    start: (respond: (answer: Answer) => void) => void,
  ): Script<Timed<Body>> {
    const { world } = this;
    const sentAtMs = world.timeline.nowMs;
    world.trace('client sends', request);
    const { body, status } = yield* waitFor(start);
    world.trace('client gets', body, 'for', request, `sent at ${sentAtMs.toFixed(1)}`);

    const answeredAtMs = world.timeline.nowMs;
    const timed = { status, body: JSON.parse(body) as Timed<Body>['body'], sentAtMs, answeredAtMs };
    const isInTime = answeredAtMs - sentAtMs <= waitMs + ANSWER_BOUND_MS;
    insist(isInTime, 'An answer was late.', request, timed);
    insist(![400, 422, 500].includes(status), 'A fair request was refused.', request, timed);
    this.count(`answered ${timed.body.code ?? status}`);
    if (status >= 500) this.#failures.push({ request, sentAtMs });
    return timed;
  }
}
