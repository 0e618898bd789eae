import { problem, type Answer } from '../../shared/answer.ts';
import type { Positions } from '../../shared/channels.ts';
import { PlainStore } from '../broadcast/plain-store.ts';
import { covers, seqOf, type Place } from '../broadcast/positions.ts';
import { SourceLog, type LogEntry } from '../broadcast/source-log.ts';
import { Stamping } from '../broadcast/stamping.ts';
import { keyReused } from '../lane/once.ts';
import { required } from '../runtime/assert.ts';
import { range } from '../runtime/roster.ts';
import { LOCAL_SPACES } from '../state/local-state.ts';
import { Table } from '../state/table.ts';
import { behind, notDone, type Attempt, type Feed, type Publish } from './feed.ts';
import { published, sizeOf } from './history.ts';
import { LocalHistory } from './local-history.ts';
import type { Page, PageRequest } from './page.ts';
import type { Draft } from './records.ts';
import type { SourceFeedParts } from './reliable.ts';

const NAME = 'leaderless';
const STAMP_SIZE = 64;

/** A node takes no more while this many of its own batches are undelivered. */
const MAX_OPEN_BATCHES = 256;

type Batch = Omit<Publish, 'after'>;
type Entry = LogEntry & ({ batch: Batch } | { stamp: number; on: Place });

const undelivered = new Table<[source: number, seq: number], Batch>('undelivered');

/**
 * One order for everybody, with no sequencer. Batches of messages and every node's stamps on them
 * travel by reliable broadcast. Delivery pauses while any node is away.
 */
export class Leaderless implements Feed {
  readonly #parts: SourceFeedParts;
  readonly #history: LocalHistory;
  readonly #stamping: Stamping;
  readonly #store: PlainStore<Entry>;
  readonly #log: SourceLog<Entry, Entry[]>;
  /** The answers for this node's batches that somebody waits for, by sequence number. */
  readonly #awaited = new Map<number, Answer[] | undefined>();

  /** The fingerprints of this node's undelivered messages, by id. */
  readonly #openKeys = new Map<string, string>();

  constructor(parts: SourceFeedParts) {
    this.#parts = parts;
    this.#history = new LocalHistory(parts, LOCAL_SPACES.leaderless);
    this.#stamping = new Stamping(this.#history.state, parts.roster.size);
    this.#store = new PlainStore<Entry>(this.#history.state, {
      onAppended: (entry) => this.#onAppended(entry),
      everybodyHas: () => this.#everybodyHas(),
      commit: () => {
        for (const place of this.#stamping.takeDeliverable()) this.#deliver(place);
        this.#history.commit();
      },
    });
    this.#log = new SourceLog(parts, NAME, this.#store);
  }

  publish(
    { channel, drafts }: Publish,
    attempt: Attempt,
    onDone: (answers: Answer[]) => void,
  ): void {
    const refusal = this.#refusalOf(attempt);
    const screened = drafts.map(
      (draft) => this.#history.draft.screen(channel, draft) ?? refusal ?? this.#claimKey(draft),
    );
    const fresh = drafts.filter((_draft, index) => screened[index] === undefined);
    const finish = (answers: Answer[] = []): void => {
      const detail =
        'A leaderless channel needs every node, and not all answered in time. The message may still be delivered.';
      onDone(
        screened.map((answer) => answer ?? answers.shift() ?? problem('outcome_unknown', detail)),
      );
    };
    if (fresh.length === 0) {
      this.#log.settle();
      return finish();
    }

    const place = this.#log.nextPlace();
    const size = fresh.reduce((sum, draft) => sum + sizeOf(channel, draft), 0);
    this.#awaited.set(place.seq, undefined);
    this.#log.originate({ ...place, size, batch: { channel, drafts: fresh } });
    this.#log.settle();
    this.#parts.onActive();
    this.#parts.waits.add({
      isOver: () => this.#awaited.get(place.seq) !== undefined,
      untilMs: attempt.expiresAtMs,
      onEnd: () => {
        const answers = this.#awaited.get(place.seq);
        this.#awaited.delete(place.seq);
        finish(answers);
      },
    });
  }

  prepare(
    _channel: string,
    after: Positions,
    attempt: Attempt,
    onDone: (refusal?: Answer) => void,
  ): void {
    this.#parts.waits.add({
      isOver: () => covers(this.#history.heads, after),
      nudge: () => this.#log.pull([]),
      untilMs: attempt.expiresAtMs,
      onEnd: (isReached) => onDone(isReached ? undefined : behind({ isContested: false })),
    });
  }

  checkFitness(_channel: string, after: Positions, onDone: (isFit: boolean) => void): void {
    onDone(covers(this.#history.heads, after));
  }

  head(): Positions {
    return this.#history.heads;
  }

  read(request: PageRequest): Page {
    return this.#history.read(request);
  }

  /** The history knows a key only once its message is delivered. */
  #claimKey({ id, once }: Draft): Answer | undefined {
    if (once?.fingerprint === undefined) return undefined;
    if ((this.#openKeys.get(id) ?? once.fingerprint) !== once.fingerprint) return keyReused();
    this.#openKeys.set(id, once.fingerprint);
    return undefined;
  }

  #refusalOf(attempt: Attempt): Answer | undefined {
    const { host, roster } = this.#parts;
    if (host.now() > attempt.expiresAtMs) return notDone('The message waited too long.', attempt);
    const openCount = this.#stamping.open.filter(({ source }) => source === roster.self).length;
    if (openCount < MAX_OPEN_BATCHES) return undefined;
    return notDone("Too many of this node's leaderless messages are waiting for stamps.", attempt);
  }

  #onAppended(entry: Entry): void {
    const { seq, source } = entry;
    if ('stamp' in entry) {
      return this.#stamping.record(entry.on, entry.stamp, source === this.#parts.roster.self);
    }
    undelivered.put(this.#history.state, [source, seq], entry.batch);
    const stamp = this.#stamping.nextStamp();
    this.#log.originate({ ...this.#log.nextPlace(), size: STAMP_SIZE, stamp, on: { source, seq } });
  }

  /** Every node delivers the same sequence, so a message's number in it is a cursor on any of them. */
  #deliver({ seq, source }: Place): void {
    const history = this.#history;
    const batch = undelivered.get(history.state, [source, seq]);
    const { channel, drafts } = required(batch, 'a stamped batch is stored');
    undelivered.delete(history.state, [source, seq]);
    const answers = drafts.map((draft) => {
      this.#openKeys.delete(draft.id);
      const place = { source: 0, seq: seqOf(history.heads, 0) + 1 };
      const cursor = history.append({ ...draft, ...place, channel, size: sizeOf(channel, draft) });
      return published(channel, draft.id, cursor);
    });
    if (source === this.#parts.roster.self && this.#awaited.has(seq))
      this.#awaited.set(seq, answers);
  }

  #everybodyHas(): Positions {
    const { repair, roster } = this.#parts;
    const known = roster.peers.map((peer) => repair.knownOf(peer, NAME));
    return range(roster.size).map((source) =>
      Math.min(...known.map((heads) => seqOf(heads, source))),
    );
  }
}
