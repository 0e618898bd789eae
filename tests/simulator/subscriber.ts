import { range } from '../../objects/runtime/roster.ts';
import type { ChannelAudit, Reading } from './channel-audit.ts';
import type { Crowd, Script } from './crowd.ts';
import { SocketClient, type Frame } from './socket-client.ts';

const SUBSCRIBE_PATIENCE_MS = 6000;

/** A client that follows one channel on a socket, and resumes on another when that one fails. */
export class Subscriber {
  /** As a member. It is new on each connection, so that a stale member shows. */
  id = '';
  readonly channel: string;
  /** The members that it has been told of on this connection. */
  readonly members = new Set<string>();
  readonly reading: Reading;
  isSubscribed = false;
  readonly #crowd: Crowd;
  readonly #audit: ChannelAudit;
  #socket: SocketClient | undefined;
  #cursor: string | undefined;
  #lastPublished: string | undefined;

  constructor(crowd: Crowd, audit: ChannelAudit, channel: string) {
    this.channel = channel;
    this.reading = audit.newReading(channel);
    this.#crowd = crowd;
    this.#audit = audit;
  }

  get isConnected(): boolean {
    return this.isSubscribed && this.#socket?.isOpen === true;
  }

  *connect(): Script {
    const { channel } = this;
    const { timeline } = this.#crowd.world;
    this.disconnect();
    this.reading.noteNewConnection();
    this.id = this.#crowd.world.uniqueId();

    const socket = new SocketClient((frame) => this.#onPush(frame));
    this.#socket = socket;
    yield* socket.open(this.#crowd);
    if (!socket.isOpen) return;

    const request = { op: 'subscribe', channel, after: this.#cursor, presence: { id: this.id } };
    socket.send(request, ({ body, status }) => {
      if (status !== 200) return socket.close();
      this.isSubscribed = true;
      this.#cursor = body?.cursor;
      this.reading.startedAtMs = Math.min(this.reading.startedAtMs, timeline.nowMs);
    });
    const endMs = timeline.nowMs + SUBSCRIBE_PATIENCE_MS;
    while (socket.isOpen && !this.isSubscribed && timeline.nowMs < endMs) yield 20;
  }

  disconnect(): void {
    this.#socket?.close();
    this.isSubscribed = false;
    this.#lastPublished = undefined;
    this.members.clear();
  }

  /** Sends several messages without waiting for their answers. */
  publish(count: number): void {
    const { world } = this.#crowd;
    const { channel } = this;
    for (const _ of range(count)) {
      const label = world.uniqueId();
      const publication = this.#audit.newPublication({
        label,
        channel,
        sentAtMs: world.timeline.nowMs,
        causes: this.reading.labels.slice(-8),
        follows: this.#lastPublished,
        mayHaveTwin: false,
      });
      this.#lastPublished = label;
      publication.statuses.push(504);
      world.trace(`socket on node ${this.#socket?.node} publishes`, label, channel);

      const key = world.random.chance(0.3) ? label : undefined;
      this.#socket?.send({ op: 'publish', channel, data: { label }, key }, (answer) => {
        this.#crowd.count(`published on a socket with ${answer.status}`);
        publication.statuses[0] = answer.status ?? 504;
        if (answer.body?.id !== undefined) publication.ids.add(answer.body.id);
      });
    }
  }

  #onPush({ cursor, joined = [], left = [], messages = [], op }: Frame): void {
    this.#crowd.count(`pushed ${op}`);
    this.#cursor = cursor ?? this.#cursor;
    if (op === 'gap') this.reading.noteGap();
    this.#audit.take(this.reading, messages);
    for (const { id } of joined) this.members.add(id);
    for (const { id } of left) this.members.delete(id);
  }
}
