import type { Caller } from '../../shared/api/access.ts';
import { LIMITS } from '../../shared/limits.ts';
import { establishedFrame } from '../../shared/pusher/pushes.ts';
import { PusherConversation, type PusherParts } from '../pusher/conversation.ts';
import type { Deadlines } from '../runtime/deadlines.ts';
import type { Socket } from '../runtime/host.ts';
import { Conversation, type ConversationParts } from './conversation.ts';
import { Session, type PusherSocket, type SessionParts, type SessionState } from './session.ts';
import type { SubscriptionState } from './subscription.ts';

/** A pending timer keeps the node awake, so every change is saved before it can hibernate. */
const SAVE_DELAY_MS = 1000;

/** What the gateway has established about a new socket. */
export interface Admission {
  caller: Caller;
  subscription?: SubscriptionState;
  pusher?: PusherSocket;
}

type SocketsParts = ConversationParts & PusherParts & { deadlines: Deadlines };

/** The sockets on one node. */
export class Sockets {
  readonly #parts: SocketsParts;
  readonly #sessionParts: SessionParts;
  readonly #conversations = new Map<Socket, Conversation | PusherConversation>();
  readonly #unsaved = new Set<Session>();
  #isSaveDue = false;

  constructor(parts: SocketsParts) {
    const { channels, host } = parts;
    this.#parts = parts;
    this.#sessionParts = {
      clock: host,
      totals: { backlog: 0, subscriptionSize: 0 },
      channels,
      onChanged: (session) => this.#saveSoon(session),
      onDeadline: (atMs) => this.#checkBy(atMs),
      onEnded: (session) => {
        this.#conversations.delete(session.socket);
        this.#unsaved.delete(session);
      },
    };
    for (const { socket, state } of host.sockets())
      this.#add(socket, JSON.parse(state) as SessionState);
    channels.presence.finishRestoring();
  }

  get count(): number {
    return this.#conversations.size;
  }

  get isFull(): boolean {
    return this.count >= LIMITS.socketsPerNode;
  }

  open(socket: Socket, { caller, pusher, subscription }: Admission): void {
    const session = this.#add(socket, { caller, pusher, subscriptions: [] });
    if (pusher !== undefined) session.send(establishedFrame(pusher.id), { isWorthSaving: false });
    if (subscription !== undefined) session.follow(subscription);
    if (!session.isEnded) socket.save(JSON.stringify(session.state));
  }

  onFrame(socket: Socket, text: string | undefined): void {
    this.#conversations.get(socket)?.onFrame(text);
  }

  onClosed(socket: Socket): void {
    this.#conversations.get(socket)?.session.end();
  }

  #add(socket: Socket, state: SessionState): Session {
    const session = new Session(this.#sessionParts, socket, state);
    const conversation =
      state.pusher === undefined
        ? new Conversation(this.#parts, session)
        : new PusherConversation(this.#parts, session, state.pusher);
    this.#conversations.set(socket, conversation);
    return session;
  }

  #saveSoon(session: Session): void {
    if (!session.isEnded) this.#unsaved.add(session);
    if (this.#isSaveDue) return;
    this.#isSaveDue = true;
    this.#parts.host.after(SAVE_DELAY_MS, () => {
      this.#isSaveDue = false;
      for (const { socket, state } of this.#unsaved) socket.save(JSON.stringify(state));
      this.#unsaved.clear();
    });
  }

  #checkBy(atMs: number): void {
    if (atMs === Infinity) return;
    this.#parts.deadlines.setUnlessSooner('sockets', atMs, () => {
      for (const { session } of this.#conversations.values()) {
        if (!session.closeIfDue()) this.#checkBy(session.closesAtMs);
      }
    });
  }
}
