import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { WebSocket } from 'ws';
import type { Frame } from '../../tests/simulator/socket-client.ts';
import type { EntryOf } from '../checker/history.ts';
import { instantly, outcomeOf, type Round } from './round.ts';

/** A client on a socket. It resumes from its cursor, and publishes both there and over HTTP. */
export class Chatter {
  readonly channel: string;
  readonly labels = new Set<string>();
  readonly #round: Round;
  readonly #name: string;
  #socket: WebSocket | undefined;
  #isSubscribed = false;
  #cursor: string | undefined;
  /** This connection's publishes, by their frames' ids from 1. */
  #publishes: EntryOf<'publish'>[] = [];

  constructor(round: Round, name: string, channel: string) {
    this.channel = channel;
    this.#round = round;
    this.#name = name;
  }

  get isConnected(): boolean {
    return this.#isSubscribed && this.#socket?.readyState === WebSocket.OPEN;
  }

  async run(): Promise<void> {
    const round = this.#round;
    for (; !round.isStopping; await round.pause(500)) {
      if (!this.isConnected) await this.connect();
      else if (round.random.chance(0.3)) await this.#publishOverHttp();
      else for (let count = round.random.integer(1, 3); count > 0; count--) this.#publishOnSocket();
    }
  }

  async connect(): Promise<void> {
    this.close();
    const node = this.#round.pickNode();
    const socket = new WebSocket(
      `${this.#round.base}/socket${node === undefined ? '' : `?node=${node}`}`,
    );
    this.#socket = socket;
    this.#publishes = [];
    socket.on('error', () => {});
    socket.on('open', () =>
      this.#send({ id: 0, op: 'subscribe', channel: this.channel, after: this.#cursor }),
    );
    socket.on('message', (data: Buffer) => {
      for (const frame of [JSON.parse(data.toString())].flat() as Frame[]) this.#read(frame);
    });
    await once(socket, 'message', { signal: AbortSignal.timeout(2000) }).catch(() =>
      setTimeout(200),
    );
  }

  close(): void {
    this.#isSubscribed = false;
    this.#socket?.removeAllListeners('message').terminate();
  }

  #send(frame: object): void {
    this.#socket?.send(JSON.stringify(frame));
  }

  #newPublish(isOverHttp: boolean): EntryOf<'publish'> {
    const span = {
      ...instantly(),
      client: this.#name,
      subject: this.channel,
      outcome: 'unknown',
    } as const;
    const follows = isOverHttp ? undefined : this.#publishes.at(-1)?.label;
    const causes = [...this.labels].slice(-4);
    const entry = {
      ...span,
      type: 'publish',
      label: this.#round.uniqueId(),
      causes,
      follows,
      isOverHttp,
    } as const;
    this.#round.entries.push(entry);
    return entry;
  }

  #publishOnSocket(): void {
    const entry = this.#newPublish(false);
    this.#send({
      id: this.#publishes.push(entry),
      op: 'publish',
      channel: this.channel,
      data: { label: entry.label },
    });
  }

  async #publishOverHttp(): Promise<void> {
    const entry = this.#newPublish(true);
    const body = { data: { label: entry.label }, after: this.#cursor };
    const {
      body: answer,
      endMs,
      outcome,
    } = await this.#round.send<{ id: string }>('POST', `/channels/${this.channel}`, body);
    Object.assign(entry, { endMs, outcome, id: answer.id });
  }

  #read(frame: Frame): void {
    const { body, id, messages = [], op, status = 0 } = frame;
    if (op === 'sync') return this.#send(frame);
    this.#round.checkStatus(`A frame on ${this.channel}`, { ...frame, status });
    const publish = this.#publishes[(id ?? 0) - 1];
    if (publish !== undefined)
      return void Object.assign(publish, {
        endMs: performance.now(),
        outcome: outcomeOf(status),
        id: body?.id,
      });
    if (id === 0 && status !== 200) return this.close();

    this.#isSubscribed = true;
    this.#cursor = frame.cursor ?? body?.cursor ?? this.#cursor;
    for (const { data } of messages) this.labels.add((data as { label: string }).label);
    this.#round.record(this.#name, this.channel, instantly(), {
      type: 'receive',
      messages,
      isGap: op === 'gap',
      isNewConnection: id === 0,
    });
  }
}
