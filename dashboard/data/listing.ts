import { repeat } from '../activity.ts';
import type { Api, Result } from '../api/api.ts';
import { setText } from '../dom.ts';

const POLL_MS = 1000;
const PAGE_SIZE = 50;

interface Listing<Page> {
  path: string;
  prefix: HTMLInputElement;
  list: HTMLElement;
  note: HTMLElement;
  whenEmpty: string;
  isPaused?(): boolean;
  show(page: Page): void;
  onResult?(result: Result<Page>): void;
}

/** Keeps the first page of a listing on show. Returns a function that reads it again at once. */
export function pollListing<Page extends { cursor: string | null }>(
  api: Api,
  listing: Listing<Page>,
): () => void {
  const { list, note, path, prefix, whenEmpty } = listing;

  const describe = ({ cursor }: Page): string => {
    const count = list.childElementCount;
    if (cursor !== null) return `These are the first ${count}. Type a prefix to find others.`;
    if (count > 0) return '';
    return prefix.value === '' ? whenEmpty : 'Nothing has this prefix.';
  };

  const refresh = repeat(POLL_MS, async (signal) => {
    if (listing.isPaused?.()) return;
    const query = `prefix=${encodeURIComponent(prefix.value.toWellFormed())}&limit=${PAGE_SIZE}`;
    const result = await api.call<Page>('GET', `${path}?${query}`, { signal });
    if (result.ok) listing.show(result.body);
    list.classList.toggle('stale', !result.ok);
    setText(note, result.ok ? describe(result.body) : result.detail);
    listing.onResult?.(result);
  });
  prefix.addEventListener('input', refresh);
  return refresh;
}
