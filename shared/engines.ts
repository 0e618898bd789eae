import type { JsonText } from './json.ts';

/** A lock's leading `_word/` picks one of these. With none, the coordination lane serves it. */
export const ENGINE_WORDS = ['migrating', 'permission', 'recoverable'] as const;

export type EngineName = (typeof ENGINE_WORDS)[number];

export function engineOf(name: string): EngineName | undefined {
  return ENGINE_WORDS.find((word) => name.startsWith(`_${word}/`));
}

/** An engine's lease says where it was made, so that any node can find it. */
export function engineLease(engine: EngineName, node: number, secret: string): string {
  return `${engine}.${node}.${secret}`;
}

export function originOf(lease: string): { engine: EngineName; node: number } | undefined {
  const [, word, node] = /^([a-z]+)\.(\d{1,2})\./.exec(lease) ?? [];
  const engine = ENGINE_WORDS.find((one) => one === word);
  return engine && { engine, node: Number(node) };
}

export interface Terms {
  name: string;
  owner?: string;
  value?: JsonText;
  /** Absent for a grant that never expires. */
  ttlMs?: number;
  capacity: number;
  permits: number;
}

/** Any node serves these. */
export type EngineOperation = { engine: EngineName } & (
  | ({ type: 'engine.acquire' } & Terms)
  | { type: 'engine.reenter'; name: string; lease: string }
  | { type: 'engine.renew'; lease: string; ttlMs?: number }
  | { type: 'engine.release'; lease: string; name?: string; fence?: number }
  | { type: 'engine.undo'; name: string; key: string }
  | { type: 'engine.force'; name: string }
  | { type: 'engine.get'; name: string }
  | { type: 'engine.list'; prefix: string; afterName?: string; limit: number }
);

/** A claim's place in the queue of a migrating lock. */
export interface Berth {
  node: number;
  lease: string;
  position: number;
}

/** An acquire that is taken back, if it was asked for before `untilMs`. Its key may be used again later. */
export interface Undoing {
  name: string;
  request: string;
  untilMs: number;
}

/** What the engines ask of the coordination lane. Only nodes send these. */
export type NodeOperation =
  /** Every one also ends the other nodes' leases that have lapsed. `endsEpoch` has all queues rebuilt. */
  | { type: 'node.renew'; node: number; ttlMs?: number; endsEpoch?: number; undoing?: Undoing }
  | { type: 'node.mint'; node: number; name: string; epoch: number; queue?: Berth[] }
  /** A shared block is given to all who ask, while it has room above `above`. */
  | { type: 'node.reserve'; shared?: { above: number } };
