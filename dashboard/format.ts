const MAX_SHOWN_LENGTH = 240;

export function shorten(text: string): string {
  return text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text;
}

export function formatJson(value: unknown): string {
  return shorten(JSON.stringify(value ?? null));
}

export function formatDuration(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${(ms / 1000).toFixed(1)} s`;
  if (minutes < 60) return `${minutes} min ${seconds % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Node ids in the order given, with long runs folded: "0, 1, 4–9". */
export function formatNodes(nodes: number[]): string {
  const runs: number[][] = [];
  for (const node of nodes) {
    const run = runs.at(-1);
    if (run?.at(-1) === node - 1) run.push(node);
    else runs.push([node]);
  }
  return runs
    .map((run) => (run.length > 3 ? `${run[0]}–${run.at(-1)}` : run.join(', ')))
    .join(', ');
}

export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatBytes(bytes: number): string {
  if (bytes < 1024) return formatCount(bytes, 'byte');
  if (bytes < 1024 ** 2) return `${(bytes / 1024).toFixed(1)} KiB`;
  return `${(bytes / 1024 ** 2).toFixed(1)} MiB`;
}
