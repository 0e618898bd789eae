import { repeat } from '../activity.ts';
import { isPassing, type Api } from '../api/api.ts';
import { byId, setText } from '../dom.ts';

const LOCK_PATH = `/locks/${encodeURIComponent('dashboard/demo')}`;
const TTL_MS = 15_000;
const RENEW_MS = 3000;

interface Grant {
  lease: string;
  fence: number;
}

/** A lock to watch through faults. Its renewals are writes, so they keep testing rounds going. */
export function startDemoLock(api: Api, onChange: () => void): void {
  const button = byId('demo-lock', HTMLButtonElement);
  const note = byId('demo-note', HTMLElement);
  let grant: Grant | undefined;
  let isBusy = false;

  function show(newGrant: Grant | undefined, remark: string): void {
    grant = newGrant;
    setText(button, grant === undefined ? 'Hold a demo lock' : 'Release the demo lock');
    setText(note, remark);
    onChange();
  }

  async function acquire(): Promise<void> {
    const body = { ttlMs: TTL_MS, owner: 'dashboard' };
    const result = await api.call<Grant>('POST', LOCK_PATH, { body });
    if (result.ok) show(result.body, describeGrant(result.body));
    else show(undefined, result.detail);
  }

  /** Renewals stop first, so the lease runs out even if the release is lost. */
  async function release({ lease }: Grant): Promise<void> {
    show(undefined, '');
    const result = await api.call('DELETE', `/leases/${lease}`, { keepalive: true });
    show(undefined, result.ok ? '' : result.detail);
  }

  async function toggle(): Promise<void> {
    // Disabling the button instead would take the keyboard's focus from it.
    if (isBusy) return;
    isBusy = true;
    await (grant === undefined ? acquire() : release(grant));
    isBusy = false;
  }

  repeat(RENEW_MS, async (signal) => {
    const renewed = grant;
    if (renewed === undefined) return;
    const result = await api.call('PUT', `/leases/${renewed.lease}`, { signal });
    if (grant !== renewed) return;
    if (result.ok) setText(note, describeGrant(renewed));
    else if (isPassing(result)) setText(note, 'Not renewed. Trying again.');
    else show(undefined, result.status === 410 ? 'Its lease ran out.' : result.detail);
  });

  button.addEventListener('click', () => void toggle());
  addEventListener('pagehide', () => {
    if (grant !== undefined) void release(grant);
  });
}

function describeGrant({ fence }: Grant): string {
  return `Held with fence ${fence}.`;
}
