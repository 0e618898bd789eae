import { problem, success, type Answer } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Occupied, OperationOf } from '../../shared/operations.ts';
import { isPusherChannel } from '../../shared/pusher/names.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Hub } from './hub.ts';
import type { Presence } from './presence.ts';

type Question = OperationOf<'presence.count'>;
type Counts = [channel: string, subscribers: number][];

const COUNT: Method<Question, Counts> = { name: 'presence.count', isSlow: true };
const MAX_CHANNELS = LIMITS.pusher.listedChannels;

export interface OccupancyParts {
  network: Network;
  roster: Roster;
  hub: Hub;
  presence: Presence;
}

/** Counts subscribers over all nodes, for Pusher's queries. A node that does not answer has none. */
export class Occupancy {
  readonly #parts: OccupancyParts;

  constructor(parts: OccupancyParts) {
    this.#parts = parts;
    parts.network.serve(COUNT, (question, respond) => respond(this.#countHere(question)));
  }

  survey(question: Question, respond: (answer: Answer) => void): void {
    const { network, roster } = this.#parts;
    const totals = new Map<string, number>();
    const unheard = new Set([roster.self, ...roster.peers]);
    const hear = (node: number, counts: Counts): void => {
      if (!unheard.delete(node)) return;
      for (const [channel, count] of totals.size > MAX_CHANNELS ? [] : counts)
        totals.set(channel, (totals.get(channel) ?? 0) + count);
      if (unheard.size === 0) this.#conclude(question, totals, respond);
    };

    for (const peer of roster.peers) {
      network.call(peer, COUNT, question, {
        onReply: (counts) => hear(peer, counts),
        onMiss: () => hear(peer, []),
      });
    }
    hear(roster.self, this.#countHere(question));
  }

  #countHere({ names, prefix = '' }: Question): Counts {
    const { hub } = this.#parts;
    return (names?.values() ?? hub.topics())
      .filter((name) => name.startsWith(prefix) && isPusherChannel(name) && hub.countOf(name) > 0)
      .take(MAX_CHANNELS + 1)
      .map((name): Counts[number] => [name, hub.countOf(name)])
      .toArray();
  }

  #conclude(
    { withMembers }: Question,
    totals: Map<string, number>,
    respond: (answer: Answer) => void,
  ): void {
    if (totals.size > MAX_CHANNELS) {
      const detail = `Over ${MAX_CHANNELS} channels are occupied. Ask for a longer prefix.`;
      return respond(problem('too_large', detail));
    }
    const channels = [...totals].map(([name, subscribers]): Occupied => ({ name, subscribers }));
    if (!withMembers || channels.length === 0) return respond(success({ channels }));

    // Surveys that start together share their calls.
    let openCount = channels.length;
    for (const channel of channels) {
      this.#parts.presence.survey(channel.name, (members) => {
        channel.members = members.length;
        if (--openCount === 0) respond(success({ channels }));
      });
    }
  }
}
