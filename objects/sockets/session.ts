import { problem, success, type Answer } from '../../shared/answer.ts';
import type { Caller } from '../../shared/api/access.ts';
import type { Subscribe } from '../../shared/api/frames.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Member } from '../../shared/operations.ts';
import type { Channels } from '../channels/channels.ts';
import type { Attempt } from '../channels/feed.ts';
import { PusherDialect } from '../pusher/dialect.ts';
import type { Clock, Socket } from '../runtime/host.ts';
import { NATIVE, type Closure, type Dialect, type Interest } from './dialect.ts';
import { Flow, MAX_PAUSE_MS, type FlowState } from './flow.ts';
import { describePlace } from './pushes.ts';
import {
  sizeOfSubscription,
  Subscription,
  type Outlet,
  type SubscriptionState,
} from './subscription.ts';

const MAX_ANSWERS_LENGTH = 128 * 1024;

export interface PusherSocket {
  id: string;
  /** The gateway has no secret, and has found the client to be on its own machine. */
  isOpenAccess: boolean;
}

/** All that a socket needs to go on after hibernation. */
export interface SessionState {
  caller: Caller;
  pusher?: PusherSocket;
  flow?: FlowState;
  subscriptions: SubscriptionState[];
}

export interface SessionParts {
  clock: Clock;
  channels: Channels;
  /** Over all sockets of the node. */
  totals: { backlog: number; subscriptionSize: number };
  onChanged(session: Session): void;
  onDeadline(atMs: number): void;
  onEnded(session: Session): void;
}

/** The life of one socket: what it follows, how much it has read, and when it must close. */
export class Session implements Outlet {
  readonly socket: Socket;
  readonly caller: Caller;
  readonly dialect: Dialect;
  readonly #pusher: PusherSocket | undefined;
  readonly #parts: SessionParts;
  readonly #flow: Flow;
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #answers: string[] = [];
  #answersLength = 0;
  #subscriptionSize = 0;
  #isEnded = false;

  constructor(parts: SessionParts, socket: Socket, state: SessionState) {
    this.socket = socket;
    this.caller = state.caller;
    this.dialect = state.pusher === undefined ? NATIVE : new PusherDialect(state.pusher.id);
    this.#pusher = state.pusher;
    this.#parts = parts;
    this.#flow = new Flow(socket, this.dialect, parts.totals, state.flow);
    for (const subscription of state.subscriptions) this.#attach(subscription);
    parts.onDeadline(this.closesAtMs);
  }

  get isEnded(): boolean {
    return this.#isEnded;
  }

  get isPaused(): boolean {
    return this.#flow.isPaused;
  }

  get closesAtMs(): number {
    const { pausedAtMs = Infinity } = this.#flow.state;
    return Math.min(this.caller.principal.expiresAtMs ?? Infinity, pausedAtMs + MAX_PAUSE_MS);
  }

  get state(): SessionState {
    const subscriptions = [...this.#subscriptions.values()].map(({ state }) => state);
    return { caller: this.caller, pusher: this.#pusher, flow: this.#flow.state, subscriptions };
  }

  interestIn(channel: string): Interest | undefined {
    return this.#subscriptions.get(channel);
  }

  /** The answers of one event share a frame. Then the client's next calls do too, and make one batch. */
  answer(text: string): void {
    if (this.#answers.push(text) === 1) this.#parts.clock.soon(() => this.#sendAnswers());
    this.#answersLength += text.length;
    if (this.#answersLength >= MAX_ANSWERS_LENGTH) this.#sendAnswers();
  }

  send(text: string, { isWorthSaving = true } = {}): void {
    this.#sendAnswers();
    // The alarm may be late, and nothing is to reach a token that has expired.
    if (this.#isEnded || this.closeIfDue()) return;
    if (this.#flow.send(text)) {
      this.#flow.state.pausedAtMs = this.#parts.clock.now();
      this.#parts.onDeadline(this.closesAtMs);
    }
    if (isWorthSaving || this.isPaused) this.#parts.onChanged(this);
    if (this.#flow.isFlooded) this.close(this.dialect.onSlowness);
  }

  saveSoon(): void {
    this.#parts.onChanged(this);
  }

  onEcho(n?: number): void {
    this.#parts.onChanged(this);
    if (!this.#flow.onEcho(n)) return;
    // A node that has slept through the pause no longer knows that its last slot was chosen.
    this.#parts.channels.repair.noteDoubt();
    for (const channel of this.#subscriptions.keys()) this.#parts.channels.hub.notify(channel);
  }

  /** A subscribe to a channel that is followed already takes the place of the earlier one. */
  subscribe(
    request: Subscribe,
    attempt: Attempt,
    respond: (answer: Answer) => void,
    onDone: () => void,
  ): void {
    const { channel, eachCursor, presence } = request;
    this.#parts.channels.start(request, attempt, (result) => {
      const refusal = 'refusal' in result ? result.refusal : this.#refusalOf(request);
      const cursor = 'cursor' in result ? result.cursor : [];
      respond(refusal ?? success(describePlace(channel, cursor)));
      if (refusal === undefined) this.follow({ channel, cursor, eachCursor, presence });
      onDone();
    });
  }

  /** Starts a subscription for which this node is ready. */
  follow(state: SubscriptionState): void {
    if (this.#isEnded) return;
    const { channel } = state;
    const earlier = this.#subscriptions.get(channel);
    const members = (): Member[] => this.#parts.channels.presence.membersOf(channel);
    if (earlier !== undefined) this.#parts.channels.hub.remove(earlier);
    for (const frame of this.dialect.firstFrames(state, members, earlier !== undefined))
      this.send(frame);
    if (this.#isEnded) return;
    this.#attach(state);
    if (earlier !== undefined) this.#detach(earlier);
    this.#parts.onChanged(this);
  }

  unsubscribe(channel: string): void {
    const subscription = this.#subscriptions.get(channel);
    this.#subscriptions.delete(channel);
    if (subscription !== undefined) this.#detach(subscription);
    this.#parts.onChanged(this);
  }

  /** Returns whether it was. */
  closeIfDue(): boolean {
    const { closesAtMs } = this;
    if (closesAtMs === Infinity || this.#parts.clock.now() < closesAtMs) return false;
    const { onExpiry, onSlowness } = this.dialect;
    this.close(closesAtMs === this.caller.principal.expiresAtMs ? onExpiry : onSlowness);
    return true;
  }

  close({ code, reason }: Closure): void {
    if (!this.#isEnded) this.socket.close(code, reason);
    this.end();
  }

  end(): void {
    if (this.#isEnded) return;
    this.#isEnded = true;
    this.#flow.end();
    this.#parts.onEnded(this);
    // This can be called in the middle of a delivery, or of a change of presence.
    this.#parts.clock.after(0, () => {
      for (const subscription of this.#subscriptions.values()) this.#detach(subscription);
      this.#subscriptions.clear();
    });
  }

  #sendAnswers(): void {
    if (this.#answers.length === 0) return;
    const answers = this.#answers.splice(0);
    this.#answersLength = 0;
    this.send(answers.length === 1 ? answers.join() : `[${answers.join()}]`);
  }

  #refusalOf(request: Subscribe): Answer | undefined {
    const { channel, presence } = request;
    const { subscriptionBytesPerNode, subscriptionBytesPerSocket, subscriptionsPerSocket } = LIMITS;
    const size = sizeOfSubscription(request);
    if (this.#subscriptionSize + size > subscriptionBytesPerSocket) {
      return problem('overloaded', "This socket's subscriptions are as large as they may be.");
    }
    if (this.#parts.totals.subscriptionSize + size > subscriptionBytesPerNode) {
      return problem('overloaded', 'This node has as many subscriptions as it may.');
    }
    if (!this.#subscriptions.has(channel) && this.#subscriptions.size >= subscriptionsPerSocket) {
      return problem(
        'overloaded',
        `A socket takes at most ${subscriptionsPerSocket} subscriptions.`,
      );
    }
    if (presence === undefined || !this.#parts.channels.presence.isFull) return undefined;
    return problem('overloaded', 'This node has as many members as it may.');
  }

  #count(size: number): void {
    this.#subscriptionSize += size;
    this.#parts.totals.subscriptionSize += size;
  }

  #attach(state: SubscriptionState): void {
    const { hub, presence } = this.#parts.channels;
    const subscription = new Subscription(this, state);
    this.#subscriptions.set(state.channel, subscription);
    this.#count(subscription.size);
    hub.add(subscription);
    if (state.presence !== undefined) presence.join(state.channel, state.presence);
  }

  #detach(subscription: Subscription): void {
    const { hub, presence } = this.#parts.channels;
    this.#count(-subscription.size);
    hub.remove(subscription);
    if (subscription.presence !== undefined)
      presence.leave(subscription.channel, subscription.presence);
  }
}
