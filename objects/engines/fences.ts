import type { EngineParts } from './engine.ts';
import type { Block } from './log.ts';

/** Takes fences from a block that all nodes share. Node i takes those that are i modulo n. */
export class SharedFences {
  readonly #parts: EngineParts;
  #block: Block = { after: 0, last: 0 };
  #lastTaken = 0;

  constructor(parts: EngineParts) {
    this.#parts = parts;
  }

  /** Undefined if a new block was needed, and the lane did not answer. */
  take(above: number, onDone: (fence: number | undefined) => void): void {
    const { askLog, roster } = this.#parts;
    const least = Math.max(above, this.#lastTaken, this.#block.after) + 1;
    const fence = least + ((roster.self - (least % roster.size) + roster.size) % roster.size);
    if (fence <= this.#block.last) return onDone((this.#lastTaken = fence));

    askLog({ type: 'node.reserve', shared: { above: least - 1 } }, (answer) => {
      if (answer?.block === undefined) return onDone(undefined);
      if (answer.block.last > this.#block.last) this.#block = answer.block;
      this.take(above, onDone);
    });
  }
}
