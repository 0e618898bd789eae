// Single protocols on a light network, for sizes and timings that whole nodes do not allow.
import { required } from '../../objects/runtime/assert.ts';
import { Deadlines } from '../../objects/runtime/deadlines.ts';
import type { Cancel, Host, Sql } from '../../objects/runtime/host.ts';
import type { Handler, Method, Network, Outcomes } from '../../objects/runtime/network.ts';
import { range, Roster } from '../../objects/runtime/roster.ts';
import { migrate } from '../../objects/runtime/schema.ts';
import { Disk } from '../../tests/simulator/disk.ts';
import type { Timeline } from '../../tests/simulator/timeline.ts';

/** Takes one message from one node to another, or loses it. */
export type Link = (from: number, to: number, arrive: () => void) => void;

export interface Costs {
  sendMs: number;
  transitMs: () => number;
  receiveMs: number;
}

/** The papers' model: a node sends or receives one message at a time, and transits overlap. */
export function queueingLink(timeline: Timeline, costs: Costs): Link {
  const busyUntilMs: number[] = [];
  const occupy = (node: number, forMs: number): number => {
    const untilMs = Math.max(timeline.nowMs, busyUntilMs[node] ?? 0) + forMs;
    busyUntilMs[node] = untilMs;
    return untilMs - timeline.nowMs;
  };
  return (from, to, arrive) => {
    timeline.after(occupy(from, costs.sendMs) + costs.transitMs(), () =>
      timeline.after(occupy(to, costs.receiveMs), arrive),
    );
  };
}

const TIMEOUT_MS = 4;

export class Mesh implements Disposable {
  readonly timeline: Timeline;
  readonly link: Link;
  readonly nodes: LightNode[];
  /** Only a call to one of these times out. */
  readonly crashed = new Set<number>();
  callCount = 0;
  replyCount = 0;
  onCall: ((from: number, to: number, method: string, request: unknown) => void) | undefined;

  constructor(size: number, timeline: Timeline, link: Link) {
    this.timeline = timeline;
    this.link = link;
    this.nodes = range(size).map((self) => new LightNode(this, new Roster(self, size)));
  }

  runUntilQuiet(): void {
    while (this.timeline.step());
  }

  [Symbol.dispose](): void {
    for (const node of this.nodes) node.close();
  }
}

/** The host and the network of one node's protocols. */
export class LightNode implements Host, Network {
  readonly roster: Roster;
  readonly deadlines = new Deadlines(this);
  readonly #mesh: Mesh;
  readonly #handlers = new Map<string, Handler<unknown, unknown>>();
  #disk: Disk | undefined;
  #cancelAlarm: Cancel | undefined;
  #idCount = 0;

  constructor(mesh: Mesh, roster: Roster) {
    this.#mesh = mesh;
    this.roster = roster;
  }

  get sql(): Sql {
    if (this.#disk !== undefined) return this.#disk;
    const { self, size } = this.roster;
    this.#disk = new Disk();
    migrate(this.#disk);
    this.#disk.run('INSERT INTO node (id, size) VALUES (?, ?)', self, size);
    return this.#disk;
  }

  call<Request, Reply>(
    peer: number,
    { name }: Method<Request, Reply>,
    request: Request,
    { onMiss, onReply }: Outcomes<Reply> = {},
  ): void {
    const mesh = this.#mesh;
    const { self } = this.roster;
    mesh.callCount++;
    mesh.onCall?.(self, peer, name, request);
    if (mesh.crashed.has(peer)) return void this.after(TIMEOUT_MS, () => onMiss?.());

    const callee = required(mesh.nodes[peer], 'a peer is in the mesh');
    const handler = required(callee.#handlers.get(name), 'every node serves the same methods');
    const respond = (reply: unknown): void => {
      mesh.replyCount++;
      mesh.link(peer, self, () => onReply?.(reply as Reply));
    };
    mesh.link(self, peer, () => handler(request, respond, self));
  }

  serve<Request, Reply>({ name }: Method<Request, Reply>, handler: Handler<Request, Reply>): void {
    this.#handlers.set(name, handler as Handler<unknown, unknown>);
  }

  now(): number {
    return this.#mesh.timeline.read(0);
  }

  after(delayMs: number, run: () => void): Cancel {
    return this.#mesh.timeline.after(delayMs, run);
  }

  soon(run: () => void): void {
    this.after(0, run);
  }

  setAlarm(atMs: number | undefined): void {
    this.#cancelAlarm?.();
    if (atMs === undefined) return;
    this.#cancelAlarm = this.after(atMs - this.now(), () => this.deadlines.onAlarm());
  }

  uniqueId(): string {
    return `${this.roster.self}.${++this.#idCount}`;
  }

  report(): void {}

  close(): void {
    this.#disk?.close();
  }

  readonly connect = needsWorld;
  readonly sockets = needsWorld;
  readonly injectFaults = needsWorld;
  readonly restart = needsWorld;
  readonly counters = needsWorld;
}

function needsWorld(): never {
  throw new Error('A light node has only a clock, storage and calls. Use a Namespace.');
}
