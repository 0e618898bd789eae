import { ClusterNode } from '../../objects/node/node.ts';
import type { Cancel, Host, NodeEvent, Socket, Sql, Stub } from '../../objects/runtime/host.ts';
import { isTreeCall } from '../../objects/runtime/network.ts';
import { success, type Answer } from '../../shared/answer.ts';
import type { Faults } from '../../shared/operations.ts';
import { Invocations } from './invocations.ts';
import type { SimulatedObject } from './object.ts';

/** One life of an object in memory, from its start to its reset. It is the node's `Host`. */
export class Instance implements Host {
  readonly sql: Sql;
  readonly node: ClusterNode;
  readonly invocations = new Invocations();
  /** Fails each call that this instance has yet to answer. */
  readonly unanswered = new Set<() => void>();
  timerCount = 0;
  readonly #object: SimulatedObject;
  #snapshotCount = 0;
  #treeCallCount = 0;
  #peerCallCount = 0;

  constructor(object: SimulatedObject) {
    this.#object = object;
    this.sql = object.disk;
    this.node = new ClusterNode(this, object.id, object.world.tuning);
  }

  now(): number {
    return this.#object.now();
  }

  after(delayMs: number, run: () => void): Cancel {
    let isPending = true;
    const settle = (): void => {
      if (isPending) this.timerCount--;
      isPending = false;
    };
    const fire = (): void => {
      if (!isPending) return;
      settle();
      run();
    };
    this.timerCount++;
    const cancel = this.#object.world.timeline.after(delayMs, () => this.#resume(fire));
    return () => {
      settle();
      cancel();
    };
  }

  soon(run: () => void): void {
    this.after(0, run);
  }

  uniqueId(): string {
    return this.#object.world.uniqueId();
  }

  setAlarm(atMs: number | undefined): void {
    this.#object.disk.setAlarm(atMs);
  }

  connect(peer: number): Stub {
    const { id, world } = this.#object;
    const target = world.object(peer);
    let channel: { depth: number; resetCount: number } | undefined;
    let isBroken = false;
    return {
      call: (envelope, onEnd) => {
        channel ??= { depth: this.invocations.depthOfNewStub(), resetCount: target.resetCount };
        const { depth, resetCount } = channel;
        this.invocations.countSubrequest();
        this.#peerCallCount++;
        if (isTreeCall(envelope)) this.#treeCallCount++;
        const sent = structuredClone(envelope);
        this.#object.whenDurable(() => {
          world.trace(`node ${id} calls ${peer}:`, sent.method);
          world.referee.onSent(id, sent);
          world.network.call(
            [id, peer],
            sent,
            (arrived, respond: Parameters<typeof target.receive>[2]) => {
              if (isBroken || target.resetCount !== resetCount) respond(undefined);
              else target.receive(arrived, depth, respond);
            },
            (reply) => {
              isBroken ||= reply === undefined;
              this.#resume(() => onEnd(reply));
            },
          );
        });
      },
    };
  }

  sockets(): { socket: Socket; state: string }[] {
    return [...this.#object.sockets].flatMap(({ serverEnd: socket, state }) =>
      state === undefined ? [] : [{ socket, state }],
    );
  }

  injectFaults(faults: Faults | undefined, onAnswer: (answer: Answer) => void): void {
    const { world } = this.#object;
    world.timeline.after(1, () => {
      if (faults !== undefined) world.injectFaults(faults);
      this.#resume(() => onAnswer(success(world.faults)));
    });
  }

  restart(): void {
    const object = this.#object;
    object.whenDurable(() => {
      object.world.timeline.after(1, () => this.#resume(() => object.reset()));
    });
  }

  report(event: NodeEvent): void {
    const { id, world } = this.#object;
    if (event.type === 'snapshot-installed') this.#snapshotCount++;
    this.#object.whenDurable(() => world.referee.onEvent(id, event));
  }

  counters(): Record<string, number> {
    const { alarmCount, disk } = this.#object;
    return {
      alarms: alarmCount,
      rows_written: disk.writeCount,
      snapshots_installed: this.#snapshotCount,
      peer_calls: this.#peerCallCount,
      tree_calls: this.#treeCallCount,
    };
  }

  #resume(run: () => void): void {
    this.#object.admit(() => {
      if (this.#object.instance === this) run();
    });
  }
}
