import type { ClusterNode } from '../../objects/node/node.ts';
import type { Reply, Visit } from '../../objects/routing/protocol.ts';
import type { Cancel, Envelope, PeerReply } from '../../objects/runtime/host.ts';
import { Disk } from './disk.ts';
import { Instance } from './instance.ts';
import type { Respond } from './network.ts';
import type { SimulatedSocket } from './socket.ts';
import type { World } from './world.ts';

const HIBERNATION_MS = 10_000;

export type Health = 'up' | 'stalled' | 'crashed';

/** A Durable Object as production runs one: its storage, its output gate, its alarm, its resets. */
export class SimulatedObject {
  readonly id: number;
  readonly world: World;
  readonly disk = new Disk(() => this.#flushSoon());
  readonly sockets = new Set<SimulatedSocket>();
  instance: Instance | undefined;
  clockOffsetMs: number;
  resetCount = 0;
  alarmCount = 0;
  #health: Health = 'up';
  #heldInputs: (() => void)[] = [];
  #heldOutputs: (() => void)[] = [];
  #lastInputAtMs = 0;
  #cancelFlush: Cancel | undefined;
  #alarm: { atMs: number; cancel: Cancel } | undefined;

  constructor(world: World, id: number, clockOffsetMs: number) {
    this.world = world;
    this.id = id;
    this.clockOffsetMs = clockOffsetMs;
  }

  get health(): Health {
    return this.#health;
  }

  /** Whether it costs nothing, and will stay so until it is called. */
  get isIdle(): boolean {
    return this.disk.alarmAtMs === undefined && this.#canHibernate();
  }

  now(): number {
    return this.world.timeline.read(this.clockOffsetMs);
  }

  visit(visit: Visit, respond: Respond<Reply>): void {
    this.#invoke(1, respond, ({ node }, reply) => node.visit(visit, reply));
  }

  receive(envelope: Envelope, depth: number, respond: Respond<PeerReply>): void {
    const inspect: Respond<PeerReply> = (reply) => {
      if (reply !== undefined) this.world.referee.onReplied(this.id, envelope, reply);
      respond(reply);
    };
    this.#invoke(depth, inspect, ({ node }, reply) => node.receive(envelope, reply));
  }

  /** Hands the node an event of a socket. */
  deliver(handle: (node: ClusterNode) => void): void {
    const { invocations, node } = this.wake();
    const end = invocations.begin(1);
    handle(node);
    end();
  }

  /** Runs `input` now, or once a stall has ended. */
  admit(input: () => void): void {
    if (this.#health === 'stalled') this.#heldInputs.push(input);
    else input();
  }

  /** The output gate. */
  whenDurable(output: () => void): void {
    if (this.disk.isDirty) this.#heldOutputs.push(output);
    else output();
  }

  setHealth(health: Health): void {
    if (health === this.#health) return;
    this.#health = health;
    if (health === 'crashed') this.reset();
    for (const input of this.#heldInputs.splice(0)) this.admit(input);
    this.#armAlarm();
  }

  /** Drops memory and unsent messages. Unflushed writes may or may not have reached the disk. */
  reset(): void {
    const { instance } = this;
    this.instance = undefined;
    this.resetCount++;
    this.#heldOutputs = [];
    this.#cancelFlush?.();
    if (this.world.random.chance(0.7)) this.disk.loseUnflushed();
    this.#flush();
    for (const fail of instance?.unanswered ?? []) fail();
    for (const socket of this.sockets) socket.drop();
  }

  /** The running instance, which is started if there is none. */
  wake(): Instance {
    const { nowMs } = this.world.timeline;
    const hasHibernated = nowMs - this.#lastInputAtMs >= HIBERNATION_MS && this.#canHibernate();
    this.#lastInputAtMs = nowMs;
    if (hasHibernated || this.instance === undefined) this.instance = new Instance(this);
    return this.instance;
  }

  /** Delivers the alarm, whether or not it is due. */
  fireAlarm(): void {
    this.admit(() => {
      if (this.#health === 'crashed') return;
      if ((this.disk.alarmAtMs ?? Infinity) <= this.now()) this.disk.consumeAlarm();
      this.alarmCount++;
      const { invocations, node } = this.wake();
      const end = invocations.begin(0);
      node.onAlarm();
      end();
      if (!this.disk.isDirty) this.#armAlarm();
    });
  }

  #canHibernate(): boolean {
    const { instance } = this;
    return instance === undefined || instance.timerCount + instance.unanswered.size === 0;
  }

  #invoke<Result>(
    depth: number,
    respond: Respond<Result>,
    handle: (instance: Instance, reply: (result: Result) => void) => void,
  ): void {
    this.admit(() => {
      if (this.#health === 'crashed') return respond(undefined);
      const instance = this.wake();
      const end = instance.invocations.begin(depth);
      const fail = (): void => respond(undefined);
      instance.unanswered.add(fail);
      handle(instance, (result) => {
        const copy = structuredClone(result);
        this.whenDurable(() => {
          end();
          if (instance.unanswered.delete(fail)) respond(copy);
        });
      });
    });
  }

  #flushSoon(): void {
    this.#cancelFlush = this.world.timeline.after(this.world.flushDelayMs(), () => this.#flush());
  }

  #flush(): void {
    this.world.referee.onDurable(this.id, this.disk.flush());
    this.#armAlarm();
    for (const output of this.#heldOutputs.splice(0)) output();
  }

  #armAlarm(): void {
    const { world } = this;
    const atMs = this.#health === 'crashed' ? undefined : this.disk.alarmAtMs;
    if (atMs === this.#alarm?.atMs) return;
    this.#alarm?.cancel();
    this.#alarm = undefined;
    if (atMs === undefined) return;
    const cancel = world.timeline.after(atMs - this.now() + world.alarmDelayMs(), () => {
      this.#alarm = undefined;
      this.fireAlarm();
    });
    this.#alarm = { atMs, cancel };
  }
}
