// The algorithm of Sopena, Arantes and Sens, "Performance evaluation of a fair fault-tolerant mutual
// exclusion algorithm", within one epoch, in which nothing is lost and no node leaves. The queue is
// of claims and not of nodes, so that a node's second client overtakes nobody.
import { assert, required } from '../../runtime/assert.ts';
import type { Block, Charter } from '../log.ts';

interface Address {
  node: number;
  lease: string;
}

/** A claim's link in the queue. It outlives a claim that gives up, and then only passes the token on. */
interface Stay {
  lease: string;
  position?: number;
  next?: Address;
}

interface Token {
  position: number;
  /** The fences that it has left. */
  block: Block;
}

/** What one node knows of one lock. */
export interface ShareState {
  name: string;
  epoch: number;
  /** Towards the latest requester. Absent at the root, which has the queue's tail or an idle token. */
  last?: number;
  /** It is the first stay's, if there is one. */
  token?: Token;
  /** In the order of the queue. */
  stays: Stay[];
}

export type Signal =
  | { type: 'request'; from: Address }
  | { type: 'commit'; lease: string; position: number }
  | { type: 'token'; lease: string; token: Token }
  /** It only makes the receiver read the charter. */
  | { type: 'wake' };

export function stateFrom(
  { block, epoch, queue, root }: Charter,
  name: string,
  self: number,
): ShareState {
  const stays = queue.flatMap(({ lease, node, position }, index): Stay[] => {
    const next = queue[index + 1];
    return node === self
      ? [{ lease, position, next: next && { node: next.node, lease: next.lease } }]
      : [];
  });
  const [head = { node: root, position: 0 }] = queue;
  const { node: tail } = queue.at(-1) ?? head;
  const token = head.node === self ? { position: head.position, block } : undefined;
  return { name, epoch, stays, token, last: tail === self ? undefined : tail };
}

/** The rules that change a `ShareState`. */
export class Share {
  readonly state: ShareState;
  readonly #self: number;
  readonly #send: (node: number, signal: Signal) => void;

  constructor(state: ShareState, self: number, send: (node: number, signal: Signal) => void) {
    this.state = state;
    this.#self = self;
    this.#send = send;
  }

  /** Brings the stays in line with the claims, which come in the order of their arrival. */
  follow(leases: readonly string[]): void {
    const { state } = this;
    const live = new Set(leases);
    this.#spliceOut(live);
    while (
      state.token !== undefined &&
      state.stays[0] !== undefined &&
      !live.has(state.stays[0].lease)
    ) {
      const { next } = required(state.stays.shift(), 'the token has a stay');
      if (next !== undefined) this.#give(next);
    }
    const queued = new Set(state.stays.map(({ lease }) => lease));
    for (const lease of leases) if (!queued.has(lease) && !this.#request(lease)) break;
  }

  receive(signal: Signal): void {
    const { state } = this;
    if (signal.type === 'request') {
      const { from } = signal;
      assert(from.node !== this.#self, 'a request does not return to its node');
      if (state.last === undefined) this.#adopt(from, state.stays.at(-1));
      else this.#send(state.last, signal);
      state.last = from.node;
    } else if (signal.type === 'commit') {
      this.#place(signal.lease, signal.position);
    } else if (signal.type === 'token') {
      assert(state.stays[0]?.lease === signal.lease, "the token comes for a node's first stay");
      state.token = signal.token;
      this.#place(signal.lease, signal.token.position);
    }
  }

  /** A node has one request on its way at a time, as in the paper. Returns false if this has to wait. */
  #request(lease: string): boolean {
    const { state } = this;
    const { last, stays } = state;
    const tail = stays.at(-1);
    if (last !== undefined && tail !== undefined && tail.position === undefined) return false;
    const from = { node: this.#self, lease };
    stays.push({ lease });
    state.last = undefined;
    if (last === undefined) this.#adopt(from, tail);
    else this.#send(last, { type: 'request', from });
    return true;
  }

  #adopt(next: Address, tail: Stay | undefined): void {
    if (tail === undefined) return this.#give(next);
    tail.next = next;
    if (tail.position !== undefined) this.#commit(next, tail.position + 1);
  }

  /** The token carries a position. As published it does not, and its holder is missed in a search. */
  #give({ lease, node }: Address): void {
    const { block, position } = required(this.state.token, 'a root with no stay has the token');
    this.state.token = undefined;
    const signal: Signal = { type: 'token', lease, token: { block, position: position + 1 } };
    if (node === this.#self) this.receive(signal);
    else this.#send(node, signal);
  }

  #commit({ lease, node }: Address, position: number): void {
    if (node === this.#self) this.#place(lease, position);
    else this.#send(node, { type: 'commit', lease, position });
  }

  #place(lease: string, position: number): void {
    const { stays, token } = this.state;
    const stay = stays.find((one) => one.lease === lease);
    if (stay === undefined) return;
    const isNews = stay.position === undefined;
    stay.position ??= position;
    if (token !== undefined && stay === stays[0]) token.position = stay.position;
    if (isNews && stay.next !== undefined) this.#commit(stay.next, position + 1);
  }

  /** A dead stay right behind another of this node can go with no message. */
  #spliceOut(live: Set<string>): void {
    const kept: Stay[] = [];
    for (const stay of this.state.stays) {
      const before = kept.at(-1);
      if (live.has(stay.lease) || before?.next?.lease !== stay.lease) kept.push(stay);
      else before.next = stay.next;
    }
    this.state.stays = kept;
  }
}
