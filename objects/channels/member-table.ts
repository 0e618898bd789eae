import type { Positions } from '../../shared/channels.ts';
import type { Member } from '../../shared/operations.ts';
import { seqOf } from '../broadcast/positions.ts';
import type { Sql } from '../runtime/host.ts';
import { range } from '../runtime/roster.ts';
import { LOCAL_SPACES, LocalState } from '../state/local-state.ts';
import { Table } from '../state/table.ts';
import type { PresenceChange } from './hub.ts';

/** A member of a channel, on one node. Without `data`, it has left. */
export interface Attendance {
  channel: string;
  id: string;
  data?: Member['data'];
}

const attendances = new Table<[node: number, channel: string, id: string], Required<Attendance>>(
  'member',
);
const versions = new Table<[], Positions>('versions');

/** Who is present on each node, as far as this one knows. It is stored, to outlive hibernation. */
export class MemberTable {
  readonly #state: LocalState;
  readonly #nodes: number[];
  #versions: Positions;

  constructor(sql: Sql, size: number) {
    this.#state = new LocalState(sql, LOCAL_SPACES.presence);
    this.#nodes = range(size);
    this.#versions = versions.get(this.#state, []) ?? [];
  }

  /** How many changes each node has made to its list. A list that was given up on has -1. */
  get versions(): Positions {
    return this.#versions;
  }

  on(node: number): Required<Attendance>[] {
    return [...attendances.scan(this.#state, attendances.under(node))];
  }

  membersOf(channel: string, nodes = this.#nodes): Member[] {
    // If a member is on several nodes, the first node's data is the one that counts.
    const found = nodes
      .toReversed()
      .flatMap((node) => [...attendances.scan(this.#state, attendances.under(node, channel))]);
    return [...new Map(found.map(({ data, id }) => [id, { id, data }])).values()];
  }

  /** What would turn the stored list of `node` into `list`. */
  differences(node: number, list: Attendance[]): Attendance[] {
    const keyOf = ({ channel, id }: Attendance): string => attendances.key([node, channel, id]);
    const stored = new Map(this.on(node).map((one) => [keyOf(one), one]));
    const wanted = new Set(list.map(keyOf));
    const gone = [...stored.values()].filter((one) => !wanted.has(keyOf(one)));
    return [
      ...list.filter((one) => stored.get(keyOf(one))?.data !== one.data),
      ...gone.map(({ channel, id }) => ({ channel, id })),
    ];
  }

  /** Returns what has changed for subscribers: a member is there while it is on any node. */
  apply(node: number, changes: Attendance[], version: number): PresenceChange[] {
    const state = this.#state;
    const byChannel = new Map<string, PresenceChange>();
    for (const { channel, data, id } of changes) {
      const find = (): Member | undefined =>
        this.#nodes
          .values()
          .map((on) => attendances.get(state, [on, channel, id]))
          .find(Boolean);
      const before = find();
      if (data === undefined) attendances.delete(state, [node, channel, id]);
      else attendances.put(state, [node, channel, id], { channel, id, data });
      const after = find();

      if (before?.data === after?.data) continue;
      const change = byChannel.get(channel) ?? { channel, joined: [], left: [] };
      byChannel.set(channel, change);
      if (after !== undefined) change.joined.push(after);
      else if (before !== undefined) change.left.push(before);
      if (before !== undefined && after !== undefined) (change.updated ??= new Set()).add(id);
    }
    this.#versions = this.#nodes.map((on) => (on === node ? version : seqOf(this.#versions, on)));
    versions.put(state, [], this.#versions);
    state.commit();
    return [...byChannel.values()];
  }
}

export function describeMembers(members: Member[]): string {
  return `[${members.map(({ data, id }) => `{"id":${JSON.stringify(id)},"data":${data}}`).join(',')}]`;
}
