import type { Positions } from '../../shared/channels.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Member } from '../../shared/operations.ts';
import { Broadcast } from '../broadcast/broadcast.ts';
import { seqOf } from '../broadcast/positions.ts';
import type { Replicated } from '../broadcast/repair.ts';
import type { Method } from '../runtime/network.ts';
import type { View } from '../vcube/view.ts';
import { MemberTable, type Attendance } from './member-table.ts';
import type { SourceFeedParts } from './reliable.ts';

const GIVEN_UP = -1;

/** Asks a node for its list, unless it is still at the given version. */
const LIST: Method<number, { version: number; list?: Attendance[] }> = {
  name: 'presence.list',
  isSlow: true,
};

/** One step in a node's list. */
interface Update {
  node: number;
  version: number;
  changes: Attendance[];
  size: number;
}

/**
 * Each node lists the members on its own sockets, and the others keep copies. Changes go down the
 * tree, and a node that has missed one fetches the whole list. Presence is a hint, so this alone
 * acts on suspicion: the members of a node that is suspected and silent leave until it is back.
 */
export class Presence implements Replicated {
  readonly #parts: SourceFeedParts & { view: View };
  readonly #table: MemberTable;
  readonly #broadcast: Broadcast<Update>;
  /** This node's own members, with the number of sockets that each is on. */
  readonly #local = new Map<string, { attendance: Attendance; socketCount: number }>();
  readonly #fetching = new Map<number, ((hasAnswered: boolean) => void)[]>();
  /** By peer: the surveys that wait for the call in flight to end, and then share the next. */
  readonly #surveying = new Map<number, ((hasAnswered: boolean) => void)[]>();
  #localSize = 0;
  #isRestoring = true;

  constructor(parts: SourceFeedParts & { view: View }) {
    const { host, network, repair, roster, tuning } = parts;
    const limits = { packetSize: tuning.pieceSize, delayMs: 0 };
    this.#parts = parts;
    this.#table = new MemberTable(host.sql, roster.size);
    this.#broadcast = new Broadcast(parts, 'presence', limits, (copies) => {
      for (const { item } of copies) this.#receive(item);
      this.#broadcast.passOn(copies);
    });
    network.serve(LIST, (known, respond) => {
      const version = this.#versionOf(roster.self);
      respond(known === version ? { version } : { version, list: this.#table.on(roster.self) });
    });
    repair.add('presence', this);
  }

  get isFull(): boolean {
    const maxSize = LIMITS.memberBytesPerNamespace / this.#parts.roster.size;
    return this.#local.size >= LIMITS.membersPerNode || this.#localSize >= maxSize;
  }

  /** Call this once the sockets that outlived hibernation have joined. A reset has none. */
  finishRestoring(): void {
    this.#isRestoring = false;
    const list = [...this.#local.values()].map(({ attendance }) => attendance);
    const changes = this.#table.differences(this.#parts.roster.self, list);
    this.#publish(changes.filter(({ data }) => data === undefined));
  }

  join(channel: string, { data, id }: Member): void {
    const key = `${channel}\t${id}`;
    const earlier = this.#local.get(key);
    const attendance = { channel, id, data };
    this.#local.set(key, { attendance, socketCount: (earlier?.socketCount ?? 0) + 1 });
    this.#localSize += sizeOf(attendance) - sizeOf(earlier?.attendance);
    if (earlier?.attendance.data !== data && !this.#isRestoring) this.#publish([attendance]);
  }

  leave(channel: string, { id }: Member): void {
    const key = `${channel}\t${id}`;
    const entry = this.#local.get(key);
    if (entry === undefined || --entry.socketCount > 0) return;
    this.#local.delete(key);
    this.#localSize -= sizeOf(entry.attendance);
    this.#publish([{ channel, id }]);
  }

  /** As far as this node has heard. */
  membersOf(channel: string): Member[] {
    return this.#table.membersOf(channel);
  }

  /** Asks every node now, and leaves out the members of those that do not answer. */
  survey(channel: string, onDone: (members: Member[]) => void): void {
    const { peers, self } = this.#parts.roster;
    const answered = [self];
    let openCount = peers.length + 1;
    const countDown = (): void => {
      if (--openCount === 0)
        onDone(
          this.#table.membersOf(
            channel,
            answered.toSorted((a, b) => a - b),
          ),
        );
    };
    for (const peer of peers) {
      this.#askSoon(peer, (hasAnswered) => {
        if (hasAnswered) answered.push(peer);
        countDown();
      });
    }
    countDown();
  }

  runRound(): void {
    for (const peer of this.#parts.view.suspects()) {
      if (this.#versionOf(peer) <= 0 || this.#table.on(peer).length === 0) continue;
      this.#fetch(peer, (hasAnswered) => {
        if (hasAnswered) return;
        this.#replace(peer, [], GIVEN_UP);
        this.#parts.repair.noteChange();
      });
    }
  }

  digest(): Positions {
    return this.#table.versions;
  }

  owes(theirs: Positions, peer: number): boolean {
    const { self } = this.#parts.roster;
    return seqOf(theirs, self) < this.#versionOf(self) || this.#versionOf(peer) === GIVEN_UP;
  }

  onDigest(theirs: Positions, peer: number): void {
    if (seqOf(theirs, peer) > this.#versionOf(peer)) this.#fetch(peer);
  }

  #versionOf(node: number): number {
    return seqOf(this.#table.versions, node);
  }

  #publish(changes: Attendance[]): void {
    if (changes.length === 0) return;
    const { repair, roster } = this.#parts;
    const version = this.#versionOf(roster.self) + 1;
    const update = { node: roster.self, version, changes, size: JSON.stringify(changes).length };
    this.#apply(roster.self, changes, version);
    repair.noteChange();
    this.#parts.onActive();
    this.#broadcast.spread([update]);
  }

  #receive({ changes, node, version }: Update): void {
    // A node that has just gained members is the likeliest to be missed, so rounds watch it.
    this.#parts.onActive();
    if (version === this.#versionOf(node) + 1) this.#apply(node, changes, version);
    else if (version > this.#versionOf(node)) this.#fetch(node);
  }

  /** Like `#ask`, but joins a call that is in flight. */
  #fetch(peer: number, onEnd: (hasAnswered: boolean) => void = () => {}): void {
    const listeners = this.#fetching.get(peer) ?? [];
    this.#fetching.set(peer, listeners);
    if (listeners.push(onEnd) > 1) return;
    this.#ask(peer, (hasAnswered) => {
      this.#fetching.delete(peer);
      for (const listener of listeners) listener(hasAnswered);
    });
  }

  /** Like `#ask`, with one call in flight however many ask. Each is answered by a call that began later. */
  #askSoon(peer: number, onEnd: (hasAnswered: boolean) => void): void {
    if (this.#surveying.get(peer)?.push(onEnd)) return;
    const askFor = (listeners: (typeof onEnd)[]): void => {
      const next: typeof listeners = [];
      this.#surveying.set(peer, next);
      this.#ask(peer, (hasAnswered) => {
        if (next.length > 0) askFor(next);
        else this.#surveying.delete(peer);
        for (const listener of listeners) listener(hasAnswered);
      });
    };
    askFor([onEnd]);
  }

  #ask(peer: number, onEnd: (hasAnswered: boolean) => void): void {
    let hasEnded = false;
    const end = (hasAnswered: boolean): void => {
      if (!hasEnded) onEnd(hasAnswered);
      hasEnded = true;
    };
    this.#parts.network.call(peer, LIST, this.#versionOf(peer), {
      onMiss: () => end(false),
      onReply: ({ list, version }) => {
        if (list !== undefined && version > this.#versionOf(peer))
          this.#replace(peer, list, version);
        end(true);
      },
    });
  }

  #replace(node: number, list: Attendance[], version: number): void {
    this.#apply(node, this.#table.differences(node, list), version);
  }

  #apply(node: number, changes: Attendance[], version: number): void {
    for (const change of this.#table.apply(node, changes, version))
      this.#parts.hub.announce(change);
  }
}

function sizeOf(attendance: Attendance | undefined): number {
  return attendance === undefined ? 0 : JSON.stringify(attendance).length;
}
