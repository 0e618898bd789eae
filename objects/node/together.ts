import type { Reply } from '../routing/protocol.ts';

/** The replies that go back together are no larger. The others follow by themselves. */
const MAX_SIZE = 512 * 1024;
const REPLY_OVERHEAD = 256;

export interface Together<Item, Promised> {
  serve(item: Item, respond: (reply: Reply) => void, onParked: () => void): void;
  /** For an item whose reply will not go with the rest: what goes instead, and where it goes later. */
  postpone(item: Item): { standIn: Promised; deliver: (reply: Reply) => void };
  onDone(outcomes: (Reply | Promised)[]): void;
}

/** Serves requests that came in one call, which is answered once each has its reply or is parked. */
export function serveTogether<Item, Promised>(
  items: Item[],
  together: Together<Item, Promised>,
): void {
  const outcomes: (Reply | Promised)[] = [];
  let openCount = items.length;
  let size = 0;
  for (const [index, item] of items.entries()) {
    let deliver: ((reply: Reply) => void) | undefined;
    const note = (outcome: Reply | Promised): void => {
      outcomes[index] = outcome;
      if (--openCount === 0) together.onDone(outcomes);
    };
    const postpone = (): void => {
      if (outcomes[index] !== undefined) return;
      const postponed = together.postpone(item);
      ({ deliver } = postponed);
      note(postponed.standIn);
    };
    const respond = (reply: Reply): void => {
      if (deliver === undefined && (size += sizeOf(reply)) <= MAX_SIZE) return note(reply);
      postpone();
      deliver?.(reply);
    };
    together.serve(item, respond, postpone);
  }
}

export function sizeOf(reply: Reply): number {
  return REPLY_OVERHEAD + (reply.type === 'answered' ? reply.answer.body.length : 0);
}
