import { success, type Answer } from '../../shared/answer.ts';
import { encodeCursor } from '../../shared/cursor.ts';
import { LIMITS } from '../../shared/limits.ts';
import { notDone } from '../channels/feed.ts';
import { Round } from '../paxos/round.ts';
import type { Method } from '../runtime/network.ts';
import { keyOf } from '../state/keys.ts';
import type { ClimbParts } from './climb.ts';
import { quorumSize } from './ladder.ts';
import type { Matter } from './register.ts';

const PAGE_LENGTH = 50;

const LIST: Method<{ after?: Matter }, Matter[]> = { name: 'decision.list', isSlow: true };

/** Lists all that may have been decided, for an export. */
export class Catalogue {
  readonly #parts: ClimbParts;

  constructor(parts: ClimbParts) {
    this.#parts = parts;
    parts.network.serve(LIST, ({ after }, respond) =>
      respond(parts.register.list(after, PAGE_LENGTH)),
    );
  }

  /** It asks enough nodes to meet the smallest quorum, which is more than a majority. */
  list(after: Matter | undefined, respond: (answer: Answer) => void): void {
    const { register, roster } = this.#parts;
    const quorum = roster.size - quorumSize(roster.size, LIMITS.maxK) + 1;
    const round = new Round(this.#parts, {
      method: LIST,
      request: { after },
      quorum,
      onMajority: (lists) => respond(pageOf([...lists.values()].flat())),
      onNoMajority: () =>
        respond(notDone(`Listing decisions needs ${quorum} nodes.`, { isContested: false })),
    });
    round.start(() => register.list(after, PAGE_LENGTH));
  }
}

function pageOf(matters: Matter[]): Answer {
  const byKey = new Map(matters.map((matter) => [keyOf([matter.k, matter.name]), matter]));
  const page = [...byKey].toSorted(([a], [b]) => (a < b ? -1 : 1)).slice(0, PAGE_LENGTH);
  const [, last] = page[PAGE_LENGTH - 1] ?? [];
  const decisions = page.map(([, { k, name }]) => ({ key: name, k }));
  return success({ decisions, cursor: last ? `${last.k}.${encodeCursor(last.name)}` : null });
}
