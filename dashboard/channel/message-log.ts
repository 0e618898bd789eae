import type { Message } from '../api/answers.ts';
import { byId, html } from '../dom.ts';
import { formatJson } from '../format.ts';

const KEPT_LINES = 200;

const clock = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });

/** The latest messages, each with the time at which it reached this page. */
export class MessageLog {
  readonly #log = byId('messages', HTMLElement);

  clear(): void {
    this.#log.replaceChildren();
  }

  add(messages: Message[]): void {
    const time = clock.format();
    const draw = ({ data }: Message): HTMLElement =>
      html('div', 'message', html('span', 'detail', time), html('code', '', formatJson(data)));
    this.#append(messages.slice(-KEPT_LINES).map(draw));
  }

  addGap(): void {
    this.#append([html('div', 'message gap', 'Messages were lost here.')]);
  }

  #append(lines: HTMLElement[]): void {
    const log = this.#log;
    // A reader who has scrolled back is left there.
    const isAtEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 8;
    log.append(...lines);
    while (log.childElementCount > KEPT_LINES) log.firstElementChild?.remove();
    if (isAtEnd) log.scrollTop = log.scrollHeight;
  }
}
