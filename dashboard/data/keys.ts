import type { Entry } from '../api/answers.ts';
import type { Api } from '../api/api.ts';
import { byId, html, setChildren } from '../dom.ts';
import { formatJson } from '../format.ts';
import { pollListing } from './listing.ts';

export function startKeys(api: Api): void {
  const list = byId('keys', HTMLElement);
  let rows = new Map<string, HTMLElement>();

  function show({ entries }: { entries: Entry[]; cursor: string | null }): void {
    const earlier = rows;
    rows = new Map();
    for (const entry of entries) {
      const version = `${entry.revision} ${entry.key}`;
      rows.set(version, earlier.get(version) ?? drawEntry(entry));
    }
    setChildren(list, [...rows.values()]);
  }

  pollListing(api, {
    path: '/kv',
    prefix: byId('key-prefix', HTMLInputElement),
    list,
    note: byId('keys-note', HTMLElement),
    whenEmpty: 'There are no keys.',
    show,
  });
}

function drawEntry({ key, revision, value }: Entry): HTMLElement {
  const heading = html(
    'div',
    'line',
    html('bdi', 'name', key),
    html('span', 'detail', `revision ${revision}`),
  );
  return html('li', '', heading, html('code', 'value', formatJson(value)));
}
