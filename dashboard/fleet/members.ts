import type { Group, GroupMember } from '../api/answers.ts';
import { byId, html, rowsIn, setText } from '../dom.ts';
import { formatCount, formatJson } from '../format.ts';
import { drawTag, SHOWN_ROWS } from './parts.ts';

/** In the order of the list, so that trouble shows however large the group is. */
const CONDITIONS = ['suspected', 'slow', 'trusted'] as const;

interface Row extends GroupMember {
  isLeader: boolean;
  shardCount: number | undefined;
}

export function showMembersIn(list: HTMLElement): (group: Group, wanted: string) => void {
  const showRows = rowsIn(list, drawMember);
  return ({ leader, members, shards }, wanted) => {
    const shardsByOwner = Map.groupBy(shards, (owner) => owner);
    const rowOf = (one: GroupMember): Row => ({
      ...one,
      isLeader: one.member === leader,
      shardCount: shards.length === 0 ? undefined : (shardsByOwner.get(one.member)?.length ?? 0),
    });
    const found = members
      .filter(({ member }) => member.toLowerCase().includes(wanted.toLowerCase()))
      .toSorted((a, b) => CONDITIONS.indexOf(conditionOf(a)) - CONDITIONS.indexOf(conditionOf(b)));
    showRows(found.slice(0, SHOWN_ROWS).map(rowOf));
    setText(byId('members-note', HTMLElement), describeRest(found.length, members.length));
  };
}

function conditionOf({ slow, state }: GroupMember): (typeof CONDITIONS)[number] {
  return slow && state === 'trusted' ? 'slow' : state;
}

function describeRest(foundCount: number, memberCount: number): string {
  if (memberCount === 0) return 'It has no members.';
  if (foundCount === 0) return 'No member has this in its name.';
  if (foundCount <= SHOWN_ROWS) return '';
  return `These are ${SHOWN_ROWS} of ${formatCount(foundCount, 'member')}. Type a name to find others.`;
}

function drawMember(row: Row): HTMLElement {
  const { data, isLeader, member, mistakeCount, recommended, shardCount } = row;
  const remarks = [recommended ? 'recommended' : 'not recommended'];
  if (isLeader) remarks.unshift('leader');
  if (shardCount !== undefined) remarks.push(formatCount(shardCount, 'shard'));
  if (mistakeCount > 0) remarks.push(formatCount(mistakeCount, 'mistake'));

  const heading = html('div', 'line', html('bdi', 'name', member), drawTag(conditionOf(row)));
  const element = html('li', '', heading, html('p', 'detail', remarks.join(', ')));
  if (data !== null) element.append(html('code', 'value', formatJson(data)));
  return element;
}
