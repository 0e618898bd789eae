import { html } from '../dom.ts';

export const SHOWN_ROWS = 50;

export interface Fact {
  term: string;
  text: string;
  isCode?: boolean;
}

export function drawFact({ isCode, term, text }: Fact): HTMLElement {
  const value = html(isCode ? 'code' : 'bdi', '', text);
  return html('div', '', html('dt', '', term), html('dd', '', value));
}

export function drawTag(state: string): HTMLElement {
  const tag = html('span', 'tag', state);
  tag.dataset.state = state;
  return tag;
}
