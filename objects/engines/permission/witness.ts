import type { Method } from '../../runtime/network.ts';
import { range } from '../../runtime/roster.ts';
import { Table } from '../../state/table.ts';
import type { EngineParts } from '../engine.ts';
import { SharedFences } from '../fences.ts';
import { gather } from '../gather.ts';

/** The reply is the highest fence that the node had stored before. */
const RAISE: Method<number, number> = { name: 'witness.raise' };

const highest = new Table<[], number>('witness');

/**
 * Gives fences that rise with no leader. A majority stores each before it is used, and the next is
 * chosen above all that a majority has stored.
 */
export class Witness {
  readonly #parts: EngineParts;
  readonly #fences: SharedFences;

  constructor(parts: EngineParts) {
    const { vault } = parts;
    this.#parts = parts;
    this.#fences = new SharedFences(parts);
    vault.serve(RAISE, (fence, respond) => {
      const before = highest.get(vault, []) ?? 0;
      if (fence > before) highest.put(vault, [], fence);
      respond(before);
    });
  }

  /** Undefined if no majority answered. One round is enough unless it shows a higher fence. */
  next(onDone: (fence: number | undefined) => void): void {
    this.#raise(highest.get(this.#parts.vault, []) ?? 0, (fence, seen) => {
      if (fence === undefined || seen < fence) onDone(fence);
      else this.#raise(seen, onDone);
    });
  }

  #raise(above: number, onDone: (fence: number | undefined, seen: number) => void): void {
    const { roster, vault } = this.#parts;
    const isEnough = (replies: Map<number, number>): boolean => replies.size >= roster.majority;
    this.#fences.take(above, (fence) => {
      if (fence === undefined) return onDone(undefined, 0);
      gather(
        vault,
        { nodes: range(roster.size), method: RAISE, request: fence, isEnough },
        (replies) => {
          onDone(isEnough(replies) ? fence : undefined, Math.max(...replies.values()));
        },
      );
    });
  }
}
