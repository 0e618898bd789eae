export function range(length: number): number[] {
  // Several times faster than Array.from, and this is on every hot path.
  const indexes = [];
  for (let index = 0; index < length; index++) indexes.push(index);
  return indexes;
}

/** A namespace's fixed membership, as one of its nodes sees it. */
export class Roster {
  readonly self: number;
  readonly size: number;
  /** The other nodes in ring order, from this node's successor on. */
  readonly peers: readonly number[];

  constructor(self: number, size: number) {
    this.self = self;
    this.size = size;
    this.peers = range(size - 1).map((step) => (self + 1 + step) % size);
  }

  /** Counted over the configured nodes, never over those that seem alive. */
  get majority(): number {
    return Math.floor(this.size / 2) + 1;
  }
}
