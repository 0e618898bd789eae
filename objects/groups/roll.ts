import { revisionIn } from '../keys/watch.ts';
import type { Change, Reader } from '../state/overlay.ts';
import { Arrivals, intervalOf } from './detectors.ts';
import {
  groupIn,
  groupTotals,
  members,
  settingsOf,
  type Group,
  type GroupMember,
} from './records.ts';

const TOTALS_KEY = groupTotals.key([]);
const MEMBER_KEYS = members.under();

export interface Watched {
  record: GroupMember;
  /** When this node learnt of it. */
  sinceMs: number;
  arrivals?: Arrivals;
}

/** The members in this node's replica, kept in memory because every tick goes through them. */
export class Roll {
  readonly #state: Reader;
  readonly #now: () => number;
  readonly #groups = new Map<string, Group>();
  readonly #byKey = new Map<string, Watched>();
  readonly #byIncarnation = new Map<number, Watched>();
  #revision: number | undefined;

  constructor(state: Reader, now: () => number) {
    this.#state = state;
    this.#now = now;
  }

  all(): Iterable<Watched> {
    this.#load();
    return this.#byKey.values();
  }

  get(incarnation: number): Watched | undefined {
    this.#load();
    return this.#byIncarnation.get(incarnation);
  }

  /** Whether this incarnation is a member, or may have joined where this replica has yet to come. */
  mayExist(incarnation: number): boolean {
    return this.get(incarnation) !== undefined || incarnation > (this.#revision ?? 0);
  }

  groupOf({ name }: GroupMember): Group {
    const group = this.#groups.get(name) ?? groupIn(this.#state, name);
    this.#groups.set(name, group);
    return group;
  }

  noteArrival(incarnation: number, atMs: number): void {
    const watched = this.get(incarnation);
    if (watched === undefined) return;
    const group = this.groupOf(watched.record);
    if (settingsOf(group).detector !== 'nfd-e') return;
    const intervalMs = intervalOf(group, watched.record);
    if (watched.arrivals?.intervalMs !== intervalMs) watched.arrivals = new Arrivals(intervalMs);
    watched.arrivals.record(atMs);
  }

  /** After a snapshot, the changes are not known. Returns whether any group may have changed. */
  onApplied(changes: Change[] | undefined): boolean {
    if (changes?.some(([key]) => key === TOTALS_KEY) === false) return false;
    this.#groups.clear();
    if (changes === undefined) {
      this.#byKey.clear();
      this.#byIncarnation.clear();
      this.#revision = undefined;
    } else if (this.#revision !== undefined) {
      for (const [key, text] of changes) if (key.startsWith(MEMBER_KEYS.from)) this.#set(key, text);
      this.#revision = revisionIn(this.#state);
    }
    return true;
  }

  #load(): void {
    if (this.#revision !== undefined) return;
    this.#revision = revisionIn(this.#state);
    for (const [key, text] of this.#state.scan(MEMBER_KEYS)) this.#set(key, text);
  }

  #set(key: string, text: string | undefined): void {
    const before = this.#byKey.get(key);
    this.#byKey.delete(key);
    if (before !== undefined) this.#byIncarnation.delete(before.record.incarnation);
    if (text === undefined) return;

    const record = JSON.parse(text) as GroupMember;
    const isSame = before?.record.incarnation === record.incarnation;
    const watched = isSame ? { ...before, record } : { record, sinceMs: this.#now() };
    this.#byKey.set(key, watched);
    this.#byIncarnation.set(record.incarnation, watched);
  }
}
