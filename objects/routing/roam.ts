import type { Answer } from '../../shared/answer.ts';
import { deliveryOf, hashOf } from '../../shared/channels.ts';
import { originOf } from '../../shared/engines.ts';
import type { RoamingOperation } from '../../shared/operations.ts';
import { nearestFirst } from '../blobs/placement.ts';
import type { Call } from '../lane/call.ts';
import type { Route } from './dispatch.ts';
import { ENTRY_GRACE_MS, Errand } from './errand.ts';
import type { Reply, Request } from './protocol.ts';

const FIRST_CHECK_MS = 150;
const CHECK_TIMEOUT_MS = 300;
const WATCH_MS = 800;
const LAP_PAUSE_MS = 200;

/** Gets a call on a channel, a decision, a journal, a blob, a group or an engine answered by any node that can. */
export function roam(
  route: Route,
  call: Call<RoamingOperation>,
  onAnswer: (answer: Answer) => void,
): void {
  new Roam(route, call, new Errand(route.clock, call, ENTRY_GRACE_MS, onAnswer)).start();
}

/**
 * The calls on one name all go to one node while it serves, so they keep their order and read their own
 * writes. Sockets go to any. When a node is slow it is asked whether it is fit for the call, and then
 * the others are, in ring order. The call moves only to a node that has said yes.
 */
class Roam {
  readonly #route: Route;
  readonly #errand: Errand<RoamingOperation>;
  /** The operation without the user's data. */
  readonly #question: RoamingOperation;
  readonly #affinity: number;
  /** Only the node that took a write to an engine knows of it, so that may go to no other. */
  readonly #mustStay: boolean;
  #lastNode = 0;
  #open: { node: number; attempt: number } | undefined;
  /** The nodes yet to be asked, while they are being asked. */
  #lap: number[] | undefined;

  constructor(
    route: Route,
    { id, isWrite, operation }: Call<RoamingOperation>,
    errand: Errand<RoamingOperation>,
  ) {
    this.#route = route;
    this.#errand = errand;
    this.#question = withoutPayload(operation);
    this.#affinity = affinityOf(operation, id);
    this.#mustStay = 'engine' in operation && isWrite;
  }

  start(): void {
    const [node = 0] = this.#candidates();
    if (this.#mustStay && !this.#isVouchedFor(node)) this.#search();
    else this.#send(node);
  }

  #send(node: number, isLastResort = false): void {
    if (!this.#errand.spend()) return;
    const { attempt, call } = this.#errand.newAttempt();
    this.#open = { node, attempt };
    this.#lastNode = node;
    this.#lap = undefined;
    this.#errand.after(Math.max(FIRST_CHECK_MS, this.#route.directory.timeout.ms), () =>
      this.#search(),
    );
    this.#ask(node, { type: 'enter', call, isRoaming: isLastResort ? undefined : true }, (reply) =>
      this.#onResult(attempt, reply),
    );
  }

  #onResult(attempt: number, reply: Reply | undefined): void {
    const errand = this.#errand;
    const answer = reply?.type === 'entered' ? reply.answer : undefined;
    const isRefusal = answer?.status === 429 || answer?.status === 503;
    if (isRefusal || reply?.type === 'declined') errand.accountFor(attempt);
    const isLatest = this.#open?.attempt === attempt;
    if (answer !== undefined && answer.status < 429) return errand.finish(answer);
    // A refusal is the last word only if no other attempt can overturn it.
    if (answer !== undefined && isLatest && !(isRefusal && errand.isInDoubt)) {
      // A waiting read has time to outlast the trouble.
      const hasTime = answer.status === 503 && this.#route.clock.now() < errand.waitEndsAtMs;
      if (!hasTime) return errand.finish(answer);
    }
    if (!isLatest) return;
    this.#open = undefined;
    if (this.#lap === undefined)
      errand.pause(answer === undefined ? 1 : LAP_PAUSE_MS, () => this.#search());
  }

  /** One call's asking serves all that are parked on the same node for the same kind of thing. */
  #watch(): void {
    this.#errand.pause(WATCH_MS, () => {
      if (this.#isVouchedFor(this.#open?.node)) this.#watch();
      else this.#search();
    });
  }

  #isVouchedFor(node: number | undefined): boolean {
    const { clock, directory } = this.#route;
    return clock.now() - (directory.vouchedAtMs.get(this.#topic(node)) ?? -Infinity) < WATCH_MS;
  }

  #search(): void {
    const others = this.#candidates();
    const lap = [...new Set(this.#open === undefined ? others : [this.#open.node, ...others])];
    this.#lap = lap;
    this.#askNext(lap);
  }

  #askNext(lap: number[]): void {
    const { clock, directory } = this.#route;
    const node = lap.shift();
    // Where no node has a majority, any may take a heartbeat.
    if (node === undefined && this.#question.type === 'group.beat' && this.#open === undefined) {
      return this.#send(this.#candidates()[0] ?? 0, true);
    }
    if (node === undefined) return this.#errand.pause(LAP_PAUSE_MS, () => this.#search());
    if (!this.#errand.spend()) return;
    const remaining = lap.length;
    this.#errand.after(Math.max(CHECK_TIMEOUT_MS, 2 * directory.timeout.ms), () => {
      directory.markSilent(node, clock.now());
      this.#askNext(lap);
    });
    this.#ask(node, { type: 'fitness', operation: this.#question }, (reply) => {
      if (this.#lap === undefined) return;
      if (reply?.type === 'fit') this.#onFit(node);
      else if (this.#lap === lap && lap.length === remaining) this.#askNext(lap);
    });
  }

  #onFit(node: number): void {
    const { clock, directory } = this.#route;
    // A node that can serve one blob may be unable to serve the next.
    if (!('hash' in this.#question)) directory.vouchedAtMs.set(this.#topic(node), clock.now());
    this.#lap = undefined;
    if (node === this.#open?.node) this.#watch();
    else this.#send(node);
  }

  #topic(node: number | undefined): string {
    const { configuredSize, directory } = this.#route;
    const question = this.#question;
    if ('hash' in question) return 'blob';
    if ('engine' in question) return `${node} engine`;
    const name = ('name' in question && question.name) || '';
    const kind = 'k' in question ? question.k : deliveryOf(name);
    return `${node} ${kind} ${hashOf(name) % (directory.size ?? configuredSize)}`;
  }

  #candidates(): number[] {
    const { clock, configuredSize, directory } = this.#route;
    const question = this.#question;
    if (this.#mustStay && this.#errand.isInDoubt) return [this.#lastNode];
    if ('hash' in question) {
      const orderOf = (size: number): number[] => nearestFirst(question.hash, size);
      return directory.inOrder(orderOf, configuredSize, clock.now());
    }
    return directory.ringFrom(this.#affinity, configuredSize, clock.now());
  }

  #ask(node: number, request: Request, onReply: (reply: Reply | undefined) => void): void {
    const { clock, directory, transport } = this.#route;
    transport(node, request, (reply) => {
      if (reply === undefined) directory.markSilent(node, clock.now());
      else directory.learn(node, reply, clock.now());
      if (!this.#errand.isOver) onReply(reply);
    });
  }
}

function affinityOf(operation: RoamingOperation, id: string): number {
  if ('member' in operation) return hashOf(operation.member);
  if ('lease' in operation) return originOf(operation.lease)?.node ?? 0;
  return hashOf(operation.type !== 'socket.seat' && 'name' in operation ? operation.name : id);
}

function withoutPayload(operation: RoamingOperation): RoamingOperation {
  if (operation.type === 'channel.publish') return { ...operation, data: 'null' };
  if (operation.type === 'blob.put') return { ...operation, base64: '' };
  if (operation.type === 'decision.propose') return { ...operation, value: 'null' };
  return operation.type === 'journal.append' || operation.type === 'journal.restore'
    ? { type: 'journal.open', name: operation.name }
    : operation;
}
