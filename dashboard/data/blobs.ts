import { LIMITS } from '../../shared/limits.ts';
import { repeat } from '../activity.ts';
import type { Api } from '../api/api.ts';
import { byId, html, onSubmit, setText } from '../dom.ts';
import { formatBytes, formatCount } from '../format.ts';

/** Reading the metrics asks every node. */
const POLL_MS = 5000;

/** A browser may read a download's address only after the user has chosen where to save it. */
const KEEP_DOWNLOAD_MS = 60_000;

export function startBlobs(api: Api): void {
  const counts = byId('blob-counts', HTMLElement);
  const hashField = byId('blob-hash', HTMLInputElement);
  let isBusy = false;

  const refreshCounts = repeat(POLL_MS, async (signal) => {
    const metrics = await api.readText('/metrics', signal);
    if (metrics.ok) setText(counts, describeCounts(metrics.body));
    counts.classList.toggle('stale', !metrics.ok);
  });

  async function store(blob: Blob): Promise<void> {
    if (blob.size > LIMITS.blobBytes) {
      const size = formatCount(blob.size, 'byte');
      return tell('', `This is ${size}, and a blob is at most ${formatBytes(LIMITS.blobBytes)}.`);
    }
    tell('Storing…');
    const result = await api.putBlob(blob);
    if (!result.ok) return tell('', result.detail);
    hashField.value = result.body.hash;
    tell(`Stored ${formatBytes(blob.size)} as ${result.body.hash}.`);
    refreshCounts();
  }

  async function download(hash: string): Promise<void> {
    tell('Fetching…');
    const result = await api.getBlob(hash);
    if (!result.ok) return tell('', result.detail);
    save(result.body, `${hash}.bin`);
    tell(`Fetched ${formatBytes(result.body.byteLength)}.`);
  }

  /** Disabling the buttons instead would take the keyboard's focus from them. */
  function unlessBusy(transfer: () => Promise<void>): void {
    if (isBusy) return;
    isBusy = true;
    void transfer().finally(() => (isBusy = false));
  }

  onSubmit('blob-file-form', () => {
    const file = byId('blob-file', HTMLInputElement).files?.item(0);
    if (file) unlessBusy(() => store(file));
  });
  onSubmit('blob-text-form', () => {
    unlessBusy(() => store(new Blob([byId('blob-text', HTMLTextAreaElement).value])));
  });
  onSubmit('blob-fetch-form', () => {
    unlessBusy(() => download(hashField.value.trim().toLowerCase()));
  });
}

function tell(remark: string, error = ''): void {
  setText(byId('blob-note', HTMLElement), remark);
  setText(byId('blob-error', HTMLElement), error);
}

/** The address has the page's origin, so its type must be one that no browser renders. */
function save(bytes: ArrayBuffer, fileName: string): void {
  const link = html('a', '');
  link.href = URL.createObjectURL(new Blob([bytes], { type: 'application/octet-stream' }));
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_DOWNLOAD_MS);
}

/** Nodes hold copies of each other's blobs, so their sum would mean little. */
function describeCounts(metrics: string): string {
  const samplesOf = (gauge: string): number[] => {
    const lines = metrics.matchAll(new RegExp(`^tessera_node_${gauge}\\{.*\\} (\\d+)$`, 'gm'));
    return Array.from(lines, ([, value]) => Number(value));
  };
  const sizes = samplesOf('blob_bytes');
  const mostBytes = Math.max(...sizes);
  const count = samplesOf('blobs')[sizes.indexOf(mostBytes)] ?? 0;
  if (count === 0) return 'No node that answers holds a blob.';
  return `The fullest node holds ${formatCount(count, 'blob')}, ${formatBytes(mostBytes)} in all.`;
}
