import type { Positions } from '../../shared/channels.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Host } from '../runtime/host.ts';
import { LocalState } from '../state/local-state.ts';
import { History, type Retention } from './history.ts';
import type { Hub } from './hub.ts';
import { readPage, type Page, type PageRequest } from './page.ts';
import { totalsIn, type Message, type StoredMessage } from './records.ts';
import type { Waits } from './waits.ts';

export interface LocalHistoryParts {
  host: Host;
  hub: Hub;
  waits: Waits;
  tuning: Retention;
  twinsSinceMs?: () => number;
}

/** A history that each node keeps for itself, where an ordered channel's is a lane's state. */
export class LocalHistory {
  readonly state: LocalState;
  readonly #parts: LocalHistoryParts;
  readonly #onDropped: ((message: StoredMessage) => void) | undefined;
  readonly #changed = new Set<string>();
  #draft: History | undefined;
  #heads: Positions;

  constructor(
    parts: LocalHistoryParts,
    space: number,
    onDropped?: (message: StoredMessage) => void,
  ) {
    this.state = new LocalState(parts.host.sql, space);
    this.#parts = parts;
    this.#onDropped = onDropped;
    this.#heads = totalsIn(this.state).heads;
  }

  get heads(): Positions {
    return this.#draft?.totals.heads ?? this.#heads;
  }

  /** The round of changes that `commit` ends. */
  get draft(): History {
    const { host, tuning } = this.#parts;
    return (this.#draft ??= new History({
      state: this.state,
      nowMs: host.now(),
      retention: tuning,
      maxBytes: LIMITS.historyBytesPerDelivery,
      onDropped: this.#onDropped,
      twinsSinceMs: this.#parts.twinsSinceMs,
    }));
  }

  append(message: Message): Positions {
    this.#changed.add(message.channel);
    return this.draft.append(message);
  }

  commit(): void {
    const { hub, waits } = this.#parts;
    this.#heads = this.heads;
    this.#draft?.save();
    this.#draft = undefined;
    this.state.commit();
    for (const channel of this.#changed) hub.notify(channel);
    this.#changed.clear();
    waits.review();
  }

  read(request: PageRequest): Page {
    const { host, tuning } = this.#parts;
    return readPage(this.state, request, host.now() - tuning.historyMs);
  }
}
