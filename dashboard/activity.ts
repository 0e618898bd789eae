// All that the page does unasked runs through here, so that a hidden tab does none of it.

type Task = (signal: AbortSignal) => void;

const tasks: Task[] = [];
let running: AbortController | undefined;
let isHalted = false;

/** Starts `task` whenever the tab becomes visible. Its signal aborts when the tab is hidden. */
export function whileVisible(task: Task): void {
  tasks.push(task);
  if (running !== undefined) task(running.signal);
}

/** Stops every task until the page is loaded again. */
export function halt(): void {
  isHalted = true;
  followVisibility();
}

/**
 * Runs `step` while the tab is visible, with a pause between one's end and the next one's start.
 * Returns a function that drops the step in progress and runs a new one at once.
 */
export function repeat(
  pauseMs: number,
  step: (signal: AbortSignal) => Promise<void> | void,
): () => void {
  let loop: AbortController | undefined;

  const run = async (signal: AbortSignal): Promise<void> => {
    while (!signal.aborted) {
      try {
        await step(signal);
      } catch (error) {
        if (!signal.aborted) reportError(error);
      }
      await sleep(pauseMs);
    }
  };
  const restart = (): void => {
    loop?.abort();
    if (running === undefined) return;
    loop = new AbortController();
    void run(loop.signal);
  };

  whileVisible((signal) => {
    signal.addEventListener('abort', () => loop?.abort());
    restart();
  });
  return restart;
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

function followVisibility(): void {
  if (isHalted || document.visibilityState === 'hidden') {
    running?.abort();
    running = undefined;
  } else if (running === undefined) {
    running = new AbortController();
    for (const task of tasks) task(running.signal);
  }
}

document.addEventListener('visibilitychange', followVisibility);
followVisibility();
