const FIRST_BACKOFF_MS = 50;
const MAX_BACKOFF_MS = 2000;

/** Returns how to read the time since this call. */
export function startStopwatch(): () => number {
  const [monotonicMs, wallMs] = [performance.now(), Date.now()];
  // The monotonic clock may stand still while the machine sleeps, and the other may be set back.
  return () => Math.max(performance.now() - monotonicMs, Date.now() - wallMs);
}

export async function sleep(durationMs: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const passed = new Promise<void>((resolve) => (timer = setTimeout(resolve, durationMs)));
  await (signal === undefined ? passed : untilAborted(passed, signal)).finally(() =>
    clearTimeout(timer),
  );
}

/** Random, so that clients that failed together do not come back together. */
export function backoffMs(failureCount: number): number {
  return Math.random() * Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** failureCount);
}

/** Gives `run` a signal that aborts with `signal`, or once the time is up. */
export async function withDeadline<Result>(
  durationMs: number,
  signal: AbortSignal | undefined,
  run: (either: AbortSignal) => Promise<Result>,
): Promise<Result> {
  signal?.throwIfAborted();
  const aborter = new AbortController();
  const unfollow = follow(aborter, signal);
  const timer = setTimeout(() => aborter.abort(new Error('No answer came in time.')), durationMs);
  try {
    return await untilAborted(run(aborter.signal), aborter.signal);
  } finally {
    clearTimeout(timer);
    unfollow();
  }
}

export function untilAborted<Result>(
  promise: Promise<Result>,
  signal: AbortSignal,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Aborts `aborter` with `signal`. Returns how to undo that. */
export function follow(aborter: AbortController, signal: AbortSignal | undefined): () => void {
  const abort = (): void => aborter.abort(signal?.reason);
  if (signal?.aborted) abort();
  signal?.addEventListener('abort', abort);
  return () => signal?.removeEventListener('abort', abort);
}
