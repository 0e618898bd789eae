import type { Ring, RingSummary, Seat } from '../api/answers.ts';
import type { Api } from '../api/api.ts';
import { drawOwner } from '../data/lock-row.ts';
import { byId, html, rowsIn, setText } from '../dom.ts';
import { formatCount, formatJson, shorten } from '../format.ts';
import { drawFact, drawTag, SHOWN_ROWS, type Fact } from './parts.ts';
import { startPicker } from './picker.ts';

export function startRings(api: Api): void {
  const showFacts = rowsIn(byId('ring-facts', HTMLElement), drawFact);
  const showSeats = rowsIn(byId('seats', HTMLElement), drawSeat);

  function show(ring: Ring): void {
    const seats = ring.members.map((seat, index) => ({ ...seat, place: index + 1 }));
    const holder = seats.find(({ state }) => state === 'holder');
    const start = seats.length > SHOWN_ROWS ? (holder?.place ?? 1) - 1 : 0;
    showFacts(factsOf(ring, holder));
    showSeats([...seats.slice(start), ...seats.slice(0, start)].slice(0, SHOWN_ROWS));
    setText(byId('seats-note', HTMLElement), describeRest(seats.length));
  }

  startPicker<RingSummary, Ring>(api, {
    kind: 'ring',
    summarize: ({ count, memberCount }) => `${formatCount(memberCount, 'seat')}, count ${count}`,
    read: (name, signal) => api.call('GET', `/rings/${encodeURIComponent(name)}`, { signal }),
    show,
  });
}

function factsOf({ count, payload, skipped }: Ring, holder: Seat | undefined): Fact[] {
  return [
    { term: 'Holder', text: holder === undefined ? 'none' : shorten(holder.owner || 'unnamed') },
    { term: 'Count', text: `${count}` },
    { term: 'Skipped', text: `${skipped}` },
    { term: 'Payload', text: formatJson(payload), isCode: true },
  ];
}

function describeRest(seatCount: number): string {
  if (seatCount === 0) return 'It has no members.';
  if (seatCount <= SHOWN_ROWS) return '';
  return `These are the next ${SHOWN_ROWS} of ${formatCount(seatCount, 'seat')}.`;
}

function drawSeat({ owner, place, state }: Seat & { place: number }): HTMLElement {
  const who = html('span', '', html('span', 'detail', `${place}`), ' ', drawOwner(owner));
  return html('li', 'line', who, drawTag(state));
}
