import { LIMITS } from '../../shared/limits.ts';
import { holderOf } from '../ring/ring.ts';
import { range } from '../runtime/roster.ts';
import { AdaptiveTimeout } from '../runtime/timeout.ts';
import type { Reply } from './protocol.ts';

/** Asking a backup about a slow holder costs a few probes and repeats nothing, so it is eager. */
const HEDGE_FLOOR_MS = 50;

const SILENCE_REMEMBERED_MS = 10_000;

/**
 * What the calls to one namespace have learnt about it. These are plain hints with no I/O in them,
 * so the requests in an isolate may share them, and a wrong one costs only time.
 */
export class Directory {
  readonly timeout = new AdaptiveTimeout(HEDGE_FLOOR_MS);
  size: number | undefined;
  count = 0;
  /** When a holder last answered, or a backup last vouched for one. */
  heardAtMs = -Infinity;
  /** When some call last began to ask the backups. */
  askedAtMs = -Infinity;
  /** When a node last said that it is fit for a kind of call on channels. */
  readonly vouchedAtMs = new Map<string, number>();
  #generation = 0;
  readonly #silentAtMs = new Map<number, number>();

  get holder(): number {
    return this.size === undefined ? 0 : holderOf(this.count, this.size);
  }

  learn(node: number, reply: Reply, nowMs: number): void {
    this.#silentAtMs.delete(node);
    if (reply.generation < this.#generation) return;
    if (reply.generation > this.#generation) [this.size, this.count] = [undefined, 0];
    this.#generation = reply.generation;
    this.size = reply.size ?? this.size;
    // A higher count may be known only to nodes that are cut off. A majority's word overrules it.
    this.count = reply.type === 'located' ? reply.count : Math.max(this.count, reply.count);
    if (reply.type === 'located' || reply.type === 'answered') this.heardAtMs = nowMs;
  }

  markSilent(node: number, nowMs: number): void {
    this.#silentAtMs.set(node, nowMs);
  }

  /** Whom to ask: the ring from `first` on, silent nodes last. */
  ringFrom(first: number, configuredSize: number, nowMs: number): number[] {
    const ring = (size: number): number[] => range(size).map((step) => (first + step) % size);
    return this.inOrder(ring, configuredSize, nowMs);
  }

  /** Whom to ask: all nodes in some order, silent ones last. */
  inOrder(orderOf: (size: number) => number[], configuredSize: number, nowMs: number): number[] {
    const isSilent = (node: number): boolean =>
      nowMs - (this.#silentAtMs.get(node) ?? -Infinity) < SILENCE_REMEMBERED_MS;
    // A namespace that serves with f nodes down has at least 2f + 1, whatever is configured now.
    const leastSize = Math.min(LIMITS.nodes, 2 * this.#silentAtMs.size + 1);
    const size = this.size ?? Math.max(configuredSize, leastSize);
    const nodes = orderOf(size);
    return [...nodes.filter((node) => !isSilent(node)), ...nodes.filter(isSilent)];
  }
}
