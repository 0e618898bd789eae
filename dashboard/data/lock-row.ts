import type { Holder, Lock } from '../api/answers.ts';
import { html, setText } from '../dom.ts';
import { formatDuration, formatJson, shorten } from '../format.ts';

const SHOWN_HOLDERS = 5;
const SHOWN_WAITERS = 8;

/** Equal for two states of a lock that differ only in the time left. */
export function appearanceOf(lock: Lock): string {
  const fences = lock.holders.slice(0, SHOWN_HOLDERS).map(({ fence }) => fence);
  return JSON.stringify({ ...lock, holders: fences });
}

/** A lock with its holders and its queue. The holders' time runs down between two reads. */
export class LockRow {
  readonly element: HTMLElement;
  readonly #countdowns: Countdown[] = [];

  constructor(lock: Lock) {
    const heading = html(
      'div',
      'line',
      html('bdi', 'name', lock.name),
      html('span', 'detail', kindOf(lock)),
    );
    this.element = html('li', 'lock', heading);
    for (const holder of lock.holders.slice(0, SHOWN_HOLDERS)) {
      const countdown = new Countdown();
      this.#countdowns.push(countdown);
      this.element.append(drawHolder(holder, countdown));
    }
    const unshownCount = lock.holderCount - this.#countdowns.length;
    if (unshownCount > 0) this.element.append(html('p', 'detail', `and ${unshownCount} more`));
    if (lock.waiterCount > 0) this.element.append(drawQueue(lock));
  }

  setTimeLeft({ holders }: Lock): void {
    for (const [index, countdown] of this.#countdowns.entries()) {
      countdown.set(holders[index]?.remainingMs ?? 0);
    }
  }

  tick(): void {
    for (const countdown of this.#countdowns) countdown.tick();
  }
}

class Countdown {
  readonly label = html('span', 'time-left');
  readonly bar = html('div', 'time-bar');
  #endsAtMs = 0;
  /** A read does not tell a lease's length, so a full bar is the most that was seen. */
  #longestMs = 1;

  set(remainingMs: number): void {
    this.#endsAtMs = performance.now() + remainingMs;
    this.#longestMs = Math.max(this.#longestMs, remainingMs);
    this.tick();
  }

  tick(): void {
    const leftMs = Math.max(0, this.#endsAtMs - performance.now());
    setText(this.label, `${formatDuration(leftMs)} left`);
    this.bar.style.setProperty('--left', (leftMs / this.#longestMs).toFixed(3));
  }
}

function kindOf({ capacity, holders }: Lock): string {
  if (capacity > 1) return `semaphore of ${capacity}`;
  return holders[0]?.mode ?? '';
}

export function drawOwner(owner: string | null): HTMLElement {
  return owner ? html('bdi', 'owner', shorten(owner)) : html('i', 'owner', 'unnamed');
}

function drawHolder({ fence, owner, value = null }: Holder, countdown: Countdown): HTMLElement {
  const who = html('span', '', drawOwner(owner), ' ', html('span', 'fence', `fence ${fence}`));
  const holder = html('div', 'holder', html('div', 'line', who, countdown.label), countdown.bar);
  if (value !== null) holder.append(html('code', 'value', formatJson(value)));
  return holder;
}

function drawQueue({ waiterCount, waiters }: Lock): HTMLElement {
  const places = waiters
    .slice(0, SHOWN_WAITERS)
    .map(({ owner }) => html('li', '', drawOwner(owner)));
  const count = html('span', 'detail', `${waiterCount} waiting`);
  return html('div', 'queue', count, html('ol', '', ...places));
}
