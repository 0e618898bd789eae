import type { Answer } from '../../shared/answer.ts';
import type { Positions } from '../../shared/channels.ts';
import { Broadcast, type BroadcastParts } from '../broadcast/broadcast.ts';
import { includes, past, seqOf, type Place } from '../broadcast/positions.ts';
import { keyReused } from '../lane/once.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Tuning } from '../runtime/tuning.ts';
import { notDone, type Attempt, type Feed, type Publish } from './feed.ts';
import { published, sizeOf } from './history.ts';
import type { Hub, Unstored } from './hub.ts';
import type { Page, PageRequest } from './page.ts';

const MAX_REMEMBERED = 20_000;
const SEQS_PER_MS = 1000;

/** Its `seq` comes from its source's clock, so that it rises across resets with nothing stored. */
interface Flyer extends Unstored {
  channel: string;

  fingerprint: string | undefined;
  /** Sooner than a node can hibernate, and so forget that it has seen the message. */
  expiresAtMs: number;
}

export interface BestEffortParts extends BroadcastParts {
  roster: Roster;
  hub: Hub;
  tuning: Tuning;
  onActive(): void;
}

/** Delivery at most once: the tree alone, with nothing stored and nothing repaired. */
export class BestEffort implements Feed {
  readonly #parts: BestEffortParts;
  readonly #broadcast: Broadcast<Flyer>;
  /** By id, oldest first. */
  readonly #seen = new Map<string, Pick<Flyer, 'fingerprint' | 'expiresAtMs'>>();
  /** A message that expires by this may have been seen and forgotten. */
  #forgottenUpToMs = 0;
  /** A message that has been overtaken is dropped, so that a socket's keep their order. */
  #heads: Positions = [];

  constructor(parts: BestEffortParts) {
    const { packetBytes: packetSize, packetDelayMs: delayMs } = parts.tuning;
    this.#parts = parts;
    this.#broadcast = new Broadcast(parts, 'best-effort', { packetSize, delayMs }, (copies) => {
      this.#broadcast.passOn(copies);
      for (const { item } of copies) this.#deliver(item);
    });
  }

  publish(
    { channel, drafts }: Publish,
    attempt: Attempt,
    onDone: (answers: Answer[]) => void,
  ): void {
    const { expiresAtMs } = attempt;
    const fresh: Flyer[] = [];
    const answers = drafts.map((draft) => {
      const { data, id, once: { fingerprint } = {} } = draft;
      const earlier = this.#seen.get(id);
      if (earlier !== undefined) {
        return earlier.fingerprint === fingerprint ? published(channel, id, []) : keyReused();
      }
      const size = sizeOf(channel, draft);
      const flyer = { ...this.#nextPlace(), channel, id, data, size, fingerprint, expiresAtMs };
      if (!this.#deliver(flyer)) return notDone('The message waited too long.', attempt);
      fresh.push(flyer);
      return published(channel, id, []);
    });
    this.#broadcast.spread(fresh);
    this.#parts.onActive();
    onDone(answers);
  }

  prepare(_channel: string, _after: Positions, _attempt: Attempt, onDone: () => void): void {
    onDone();
  }

  checkFitness(_channel: string, _after: Positions, onDone: (isFit: boolean) => void): void {
    onDone(true);
  }

  head(): Positions {
    return [];
  }

  read({ after = [] }: PageRequest): Page {
    return { messages: [], cursor: after, hasMore: false };
  }

  #nextPlace(): Place {
    const { clock, roster } = this.#parts;
    const seq = Math.max(seqOf(this.#heads, roster.self) + 1, clock.now() * SEQS_PER_MS);
    return { source: roster.self, seq };
  }

  /** Returns whether the message was new, and in time. */
  #deliver(flyer: Flyer): boolean {
    const { channel, expiresAtMs, fingerprint, id } = flyer;
    const { clock, hub } = this.#parts;
    const isExpired = expiresAtMs <= Math.max(clock.now(), this.#forgottenUpToMs);

    if (isExpired || includes(this.#heads, flyer) || this.#seen.has(id)) return false;

    this.#heads = past(this.#heads, flyer);
    this.#seen.set(id, { fingerprint, expiresAtMs });
    if (this.#seen.size > MAX_REMEMBERED) this.#forgetOldest();
    hub.offer(channel, flyer);
    return true;
  }

  #forgetOldest(): void {
    for (const [id, { expiresAtMs }] of this.#seen.entries().take(MAX_REMEMBERED / 10)) {
      this.#seen.delete(id);
      this.#forgottenUpToMs = Math.max(this.#forgottenUpToMs, expiresAtMs);
    }
  }
}
