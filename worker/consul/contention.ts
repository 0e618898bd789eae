import { ApiError } from '../../shared/answer.ts';
import type { Store } from './store.ts';

const PATIENCE_MS = 10_000;
const FIRST_BACKOFF_MS = 4;
const MAX_BACKOFF_MS = 500;

/**
 * Repeats an attempt for as long as it loses a race, which it shows by giving undefined. An attempt
 * whose outcome is unknown throws, so nothing is written twice.
 */
export async function untilUncontested<Result>(
  store: Store,
  attempt: () => Promise<Result | undefined>,
): Promise<Result> {
  const endsAtMs = Date.now() + PATIENCE_MS;
  let backoffMs = FIRST_BACKOFF_MS;
  do {
    const result = await attempt();
    if (result !== undefined) return result;
    await scheduler.wait(Math.random() * backoffMs);
    backoffMs = Math.min(2 * backoffMs, MAX_BACKOFF_MS);
  } while (store.canGoOn && Date.now() < endsAtMs);
  throw new ApiError('overloaded', 'Other writers kept changing the key first. Try again.');
}
