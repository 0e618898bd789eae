import type { Positions } from '../../shared/channels.ts';
import { covers, includes, inOrder, latest, seqOf, type Place } from '../broadcast/positions.ts';
import type { LogStore } from '../broadcast/source-log.ts';
import { required } from '../runtime/assert.ts';
import { startingAt } from '../state/keys.ts';
import { Table } from '../state/table.ts';
import { LocalHistory, type LocalHistoryParts } from './local-history.ts';
import { channels, messages, totalsIn, type Channel, type Message } from './records.ts';

/** Past these, a repair says that every channel has lost messages, instead of listing them. */
const MAX_CHANNELS_SEARCHED = 10_000;
const MAX_FLOORS_SENT = 1000;

/** Finds a source's messages in all channels. */
const bySource = new Table<
  [source: number, seq: number],
  Place & { channel: string; order: number }
>('source');

/** What the sender has dropped and the receiver never had. */
interface Losses {
  floors: Pick<Channel, 'name' | 'floor'>[];
  everywhere: Positions;
}

export interface MessagePiece {
  /** In the sender's order, so causes come first. */
  messages: Message[];
  /** In the last piece: how far the sender has come, dropped messages included. */
  heads?: Positions;
  /** In every piece, since the holes between its messages must never pass for silence. */
  losses?: Losses;
}

/** The history of reliable or causal channels, which is also their log for repairs. */
export class MessageStore implements LogStore<Message, MessagePiece> {
  readonly history: LocalHistory;
  readonly #parts: LocalHistoryParts;

  constructor(parts: LocalHistoryParts, space: number) {
    this.#parts = parts;
    this.history = new LocalHistory(parts, space, ({ seq, source }) => {
      bySource.delete(this.history.state, [source, seq]);
    });
  }

  heads(): Positions {
    return this.history.heads;
  }

  append(message: Message): void {
    const { channel, seq, source } = message;
    const { draft, state } = this.history;
    const order = draft.totals.order + 1;
    this.history.append(message);
    if (draft.totals.order === order)
      bySource.put(state, [source, seq], { source, seq, channel, order });
  }

  pieceAfter(after: Positions, maxSize: number): MessagePiece {
    const { heads, state } = this.history;
    const losses = this.#lossesAfter(after);
    const sequences = heads.map((_seq, source) => {
      const from = bySource.key([source, seqOf(after, source) + 1]);
      return bySource.scan(state, startingAt(from, bySource.under(source)));
    });
    const found: Message[] = [];
    let size = 0;
    for (const { channel, seq, source } of inOrder(sequences)) {
      if (size >= maxSize) return { messages: found, losses };
      const stored = required(
        messages.get(state, [channel, source, seq]),
        'an index names a message',
      );
      const { atMs: _atMs, order: _order, twins: _twins, ...message } = stored;
      found.push(message);
      size += message.size;
    }
    return { messages: found, heads, losses };
  }

  takePiece({ heads = [], losses, messages: fetched }: MessagePiece): void {
    const { draft } = this.history;
    const { totals } = draft;
    if (losses !== undefined) {
      // Messages may have come down the tree since this piece was asked for.
      const isNews = (floor: Positions): boolean => !covers(totals.heads, floor);
      for (const { floor, name } of losses.floors) if (isNews(floor)) draft.raiseFloor(name, floor);
      if (isNews(losses.everywhere)) totals.lost = latest(totals.lost, losses.everywhere);
      this.#parts.hub.notifyAll();
    }
    for (const message of fetched) {
      if (includes(totals.heads, message)) continue;
      // A cause that has not come by now was dropped, and must not turn up after its effect.
      totals.heads = latest(totals.heads, message.needs ?? []);
      this.append(message);
    }
    totals.heads = latest(totals.heads, heads);
  }

  commit(): void {
    this.history.commit();
  }

  #lossesAfter(after: Positions): Losses | undefined {
    const { state } = this.history;
    const { channelCount, dropped, forgotten, lost } = totalsIn(state);
    if (covers(after, latest(dropped, lost))) return undefined;
    const everywhere = latest(forgotten, lost);
    if (channelCount <= MAX_CHANNELS_SEARCHED) {
      const losers = channels.scan(state).filter(({ floor }) => !covers(after, floor));
      const floors = losers.map(({ floor, name }) => ({ floor, name })).toArray();
      if (floors.length <= MAX_FLOORS_SENT) return { floors, everywhere };
    }
    return { floors: [], everywhere: latest(everywhere, dropped) };
  }
}
