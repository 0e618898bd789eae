import { ApiError, invalid, success, type Answer } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import { messageOf } from '../../shared/pusher/events.ts';
import {
  authorizeSubscription,
  readFrame,
  type ClientEventFrame,
  type PusherFrame,
  type SubscribeFrame,
} from '../../shared/pusher/frames.ts';
import { kindOf } from '../../shared/pusher/names.ts';
import { CODES, errorFrame, PONG, subscriptionErrorFrame } from '../../shared/pusher/pushes.ts';
import type { App } from '../../shared/pusher/signatures.ts';
import { quote } from '../../shared/text.ts';
import type { Channels } from '../channels/channels.ts';
import type { Host } from '../runtime/host.ts';
import { weightOf, type Load } from '../runtime/load.ts';
import type { Tuning } from '../runtime/tuning.ts';
import { Allowance } from '../sockets/allowance.ts';
import type { PusherSocket, Session } from '../sockets/session.ts';
import { Turns } from '../sockets/turns.ts';

const CUT_OFF = { code: CODES.reconnect, reason: 'This node cannot reach the others.' };

export interface PusherParts {
  host: Host;
  channels: Channels;
  load: Load;
  tuning: Pick<Tuning, 'secret'>;
  /** Calls back if this node has no majority. It asks the others only if they seem down. */
  ifCutOff(run: () => void): void;
}

/** Reads the frames of one Pusher client, as subscribes and publishes of its session. */
export class PusherConversation {
  readonly session: Session;
  readonly #parts: PusherParts;
  readonly #socket: PusherSocket;
  readonly #turns: Turns;
  readonly #allowance: Allowance;
  #second = { startedAtMs: -Infinity, eventCount: 0 };

  constructor(parts: PusherParts, session: Session, socket: PusherSocket) {
    this.session = session;
    this.#parts = parts;
    this.#socket = socket;
    this.#turns = new Turns(parts.host, parts.channels);
    this.#allowance = new Allowance(parts.load);
  }

  /** A binary frame has no text. */
  onFrame(text: string | undefined): void {
    if (this.session.closeIfDue()) return;
    let frame: PusherFrame | undefined;
    try {
      frame = readFrame(text);
      this.#obey(frame);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.#report(frame, error.answer);
    }
    this.#turns.run();
  }

  #obey(frame: PusherFrame): void {
    const { session } = this;
    switch (frame.type) {
      case 'ping':
        // Saving after each ping would keep the node awake.
        session.send(PONG, { isWorthSaving: false });
        return this.#parts.ifCutOff(() => session.close(CUT_OFF));
      case 'pong':
        return session.onEcho();
      case 'subscribe':
        return this.#subscribe(frame);
      case 'unsubscribe':
        return this.#unsubscribe(frame);
      case 'client-event':
        return this.#publish(frame);
    }
  }

  #subscribe(frame: SubscribeFrame): void {
    const { principal } = this.session.caller;
    const { id: socketId } = this.#socket;
    const presence = authorizeSubscription(frame, { app: this.#app(), principal, socketId });
    const { channel } = frame;
    const respond = this.#admit(frame);
    if (respond === undefined) return;
    this.#turns.add(channel, {
      arrivedAtMs: this.#parts.host.now(),
      run: (attempt, onDone) =>
        this.session.subscribe({ channel, presence }, attempt, respond, onDone),
    });
  }

  #unsubscribe(frame: PusherFrame & { channel: string }): void {
    const respond = this.#admit(frame);
    if (respond === undefined) return;
    this.#turns.add(frame.channel, {
      arrivedAtMs: this.#parts.host.now(),
      run: (_attempt, onDone) => {
        this.session.unsubscribe(frame.channel);
        respond(success({}));
        onDone();
      },
    });
  }

  #publish(frame: ClientEventFrame): void {
    const { host } = this.#parts;
    const { channel, data, event } = frame;
    const kind = kindOf(channel);
    if (kind === 'public' || kind === 'encrypted')
      throw invalid(`${quote(channel)} is ${kind}, so it takes no client events.`);
    const interest = this.session.interestIn(channel);
    if (interest === undefined)
      throw invalid(`Subscribe to ${quote(channel)} before sending events to it.`);
    if (!this.#countEvent()) {
      const detail = `A socket sends at most ${LIMITS.pusher.clientEventsPerSecond} events a second.`;
      return this.session.send(errorFrame(detail, CODES.rateLimited));
    }

    const sender = { socket_id: this.#socket.id, user_id: interest.presence?.id };
    const draft = { id: host.uniqueId(), data: messageOf({ event, data, ...sender }) };
    const respond = this.#admit(frame);
    if (respond !== undefined)
      this.#turns.add(channel, { arrivedAtMs: host.now(), draft, after: undefined, respond });
  }

  /** Returns whether the event is within the rate. */
  #countEvent(): boolean {
    const nowMs = this.#parts.host.now();
    if (nowMs - this.#second.startedAtMs >= 1000)
      this.#second = { startedAtMs: nowMs, eventCount: 0 };
    return ++this.#second.eventCount <= LIMITS.pusher.clientEventsPerSecond;
  }

  #app(): App {
    const { secret } = this.#parts.tuning;
    // The gateway may be another Worker, with variables of its own.
    if (!secret && !this.#socket.isOpenAccess)
      throw new ApiError('unauthorized', 'The nodes have no TESSERA_SECRET to check signatures.');
    return { id: this.session.caller.namespace, serverSecret: secret || undefined };
  }

  #admit(frame: PusherFrame): ((answer: Answer) => void) | undefined {
    return this.#allowance.admit(weightOf(frame), 1, (answer) => this.#report(frame, answer));
  }

  /** Pusher acknowledges nothing, so a client hears only of failures. */
  #report(frame: PusherFrame | undefined, { body, status }: Answer): void {
    if (status < 400) return;
    const { detail } = JSON.parse(body) as { detail: string };
    const isOutage = status >= 500;
    if (frame?.type === 'subscribe' && !isOutage)
      this.session.send(subscriptionErrorFrame(frame.channel, status, detail));
    this.session.send(errorFrame(detail, status === 401 ? CODES.unauthorized : null));
    // A client subscribes again only on a new connection, which may be to a better node.
    if (isOutage) this.session.close(CUT_OFF);
  }
}
