import { repeat } from '../activity.ts';
import type { Lock } from '../api/answers.ts';
import type { Api } from '../api/api.ts';
import { byId, setChildren } from '../dom.ts';
import type { Health } from '../health.ts';
import { pollListing } from './listing.ts';
import { appearanceOf, LockRow } from './lock-row.ts';

const TICK_MS = 100;

/** Returns a function that reads the locks again at once. */
export function startLocks(api: Api, health: Health): () => void {
  const list = byId('locks', HTMLElement);
  let rows = new Map<string, LockRow>();

  function show({ locks }: { locks: Lock[]; cursor: string | null }): void {
    const earlier = rows;
    rows = new Map();
    for (const lock of locks) {
      const appearance = appearanceOf(lock);
      const row = earlier.get(appearance) ?? new LockRow(lock);
      row.setTimeLeft(lock);
      rows.set(appearance, row);
    }
    const elements = [...rows.values()].map((row) => row.element);
    setChildren(list, elements);
  }

  repeat(TICK_MS, () => {
    for (const row of rows.values()) row.tick();
  });

  return pollListing(api, {
    path: '/locks',
    prefix: byId('lock-prefix', HTMLInputElement),
    list,
    note: byId('locks-note', HTMLElement),
    whenEmpty: 'No lock is held.',
    show,
    onResult: (result) => health.noteRead(result),
  });
}
