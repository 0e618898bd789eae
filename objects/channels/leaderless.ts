import { problem, type Answer } from '../../shared/answer.ts';
import type { Epoch, Positions } from '../../shared/channels.ts';
import { AssurancePost } from '../broadcast/assurance-post.ts';
import { EpochWatch } from '../broadcast/epoch-watch.ts';
import { Epochs, type Remark } from '../broadcast/epochs.ts';
import { PlainStore } from '../broadcast/plain-store.ts';
import { covers, seqOf, type Place } from '../broadcast/positions.ts';
import { SourceLog, type LogEntry } from '../broadcast/source-log.ts';
import { COORDINATION_LANE, type Lane } from '../lane/lane.ts';
import { keyReused } from '../lane/once.ts';
import { firstCall } from '../routing/errand.ts';
import { required } from '../runtime/assert.ts';
import type { Reachability } from '../runtime/network.ts';
import { range } from '../runtime/roster.ts';
import { LOCAL_SPACES } from '../state/local-state.ts';
import { Table } from '../state/table.ts';
import { behind, notDone, type Attempt, type Feed, type Publish } from './feed.ts';
import { published, sizeOf } from './history.ts';
import { LocalHistory } from './local-history.ts';
import type { CallLane } from './ordered.ts';
import type { Page, PageRequest } from './page.ts';
import type { Draft } from './records.ts';
import type { SourceFeedParts } from './reliable.ts';

const NAME = 'leaderless';

/** What a remark counts for, and what each node adds to one that holds positions. */
const REMARK_SIZE = 128;
const POSITION_SIZE = 8;

/** A node takes no more while this many of its own batches are undelivered. */
const MAX_OPEN_BATCHES = 256;

type Batch = Omit<Publish, 'after'>;
type Entry = LogEntry & ({ type: 'batch'; batch: Batch; atMs: number } | Remark);

export interface LeaderlessParts extends SourceFeedParts {
  reachability: Reachability;
  lane: Pick<Lane<unknown>, 'checkMajority'>;
  callLane: CallLane;
}

const undelivered = new Table<[source: number, seq: number], Batch>('undelivered');

/**
 * One order for everybody, with no sequencer. Batches of messages and the stamps on them travel by
 * reliable broadcast. The coordination lane is asked only to go on without a stamper that is away.
 */
export class Leaderless implements Feed {
  readonly #parts: LeaderlessParts;
  readonly #history: LocalHistory;
  readonly #epochs: Epochs;
  readonly #watch: EpochWatch;
  readonly #store: PlainStore<Entry>;
  readonly #log: SourceLog<Entry, Entry[]>;
  /** The answers for this node's batches that somebody waits for, by sequence number. */
  readonly #awaited = new Map<number, Answer[] | undefined>();

  /** The fingerprints of this node's undelivered messages, by id. */
  readonly #openKeys = new Map<string, string>();

  constructor(parts: LeaderlessParts) {
    // A node that was away may bring a copy of a message that was repeated elsewhere long ago.
    const twinsSinceMs = (): number => this.#epochs.deliveredUntilMs;
    const post = new AssurancePost(parts, (assurance, from) => {
      this.#epochs.takeAssurance(assurance, from);
      this.#log.settle();
    });
    this.#parts = parts;
    this.#history = new LocalHistory({ ...parts, twinsSinceMs }, LOCAL_SPACES.leaderless);
    this.#epochs = new Epochs({
      state: this.#history.state,
      roster: parts.roster,
      now: () => parts.host.now(),
      heads: () => this.#store.heads(),
      say: (remark) => this.#say(remark),
      assure: (source, assurance) => post.send(source, assurance),
      deliver: (place) => this.#deliver(place),
    });
    this.#store = new PlainStore<Entry>(this.#history.state, {
      onAppended: (entry) => this.#onAppended(entry),
      everybodyHas: () => this.#everybodyHas(),
      commit: () => {
        this.#watch.review();
        this.#history.commit();
      },
    });
    this.#log = new SourceLog(parts, NAME, this.#store);
    this.#watch = new EpochWatch({
      ...parts,
      epochs: this.#epochs,
      log: this.#log,
      progress: () => seqOf(this.#history.heads, 0),
      propose: (epoch, onChosen) => this.#propose(epoch, onChosen),
    });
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
        "Too few of the namespace's nodes answered in time. The message may still be delivered.";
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
    const batch = { channel, drafts: fresh };
    this.#log.originate({ ...place, size, type: 'batch', batch, atMs: this.#parts.host.now() });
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
    if (covers(this.#history.heads, after)) this.#parts.lane.checkMajority(onDone);
    else onDone(false);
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
    const { host, repair, roster, tuning } = this.#parts;
    if (host.now() > attempt.expiresAtMs) return notDone('The message waited too long.', attempt);
    if (this.#store.bytes >= tuning.leaderlessBacklogBytes) {
      // What the peers have is forgotten in a reset.
      repair.noteDoubt();
      const detail =
        'This node keeps as many leaderless messages as it may for a node that is away or behind. Publishing goes on once that one has caught up.';
      return attempt.isContested ? notDone(detail, attempt) : problem('overloaded', detail);
    }
    const { open } = this.#epochs.stamping;
    const openCount = open.filter(({ source }) => source === roster.self).length;
    if (openCount < MAX_OPEN_BATCHES) return undefined;
    return notDone("Too many of this node's leaderless messages are waiting for stamps.", attempt);
  }

  #onAppended(entry: Entry): void {
    if (entry.type !== 'batch') return this.#epochs.takeRemark(entry, entry);
    undelivered.put(this.#history.state, [entry.source, entry.seq], entry.batch);
    this.#epochs.takeBatch(entry, entry.atMs);
  }

  #say(remark: Remark): void {
    const positionCount = 'has' in remark || 'needs' in remark ? this.#parts.roster.size : 0;
    const size = REMARK_SIZE + positionCount * POSITION_SIZE;
    this.#log.originate({ ...this.#log.nextPlace(), size, ...remark });
  }

  #propose(epoch: Epoch, onChosen: (chosen?: Epoch) => void): void {
    const { callLane, host } = this.#parts;
    const operation = { type: 'epoch.propose', epoch };
    const call = firstCall(
      { id: host.uniqueId(), operation, isWrite: true, waitMs: 0 },
      host.now(),
    );
    callLane(COORDINATION_LANE, call, ({ body, status }) => {
      onChosen(status === 200 ? (JSON.parse(body) as Epoch) : undefined);
    });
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
