import { repeat } from '../activity.ts';
import type { Api, Result } from '../api/api.ts';
import { pollListing } from '../data/listing.ts';
import { byId, html, onSubmit, setChildren, setText } from '../dom.ts';

const POLL_MS = 1000;

interface Picker<Summary, Detail> {
  /** The card's ids, the listing's path and its field are named after this. */
  kind: 'group' | 'ring';
  summarize(summary: Summary): string;
  read(name: string, signal: AbortSignal): Promise<Result<Detail>>;
  show(detail: Detail): void;
  onOpen?(): void;
}

/** A card that shows a listing, or one thing by name. Returns a function that reads that again. */
export function startPicker<Summary extends { name: string }, Detail>(
  api: Api,
  picker: Picker<Summary, Detail>,
): () => void {
  const { kind } = picker;
  const plural = `${kind}s` as const;
  const part = (name: string): HTMLElement => byId(`${kind}-${name}`, HTMLElement);
  const prefix = byId(`${kind}-prefix`, HTMLInputElement);
  const list = byId(plural, HTMLElement);
  let choices = new Map<string, Choice>();
  let opened: string | undefined;

  const refreshList = pollListing<Record<typeof plural, Summary[]> & { cursor: string | null }>(
    api,
    {
      path: `/${plural}`,
      prefix,
      list,
      note: byId(`${plural}-note`, HTMLElement),
      whenEmpty: `There are no ${plural}.`,
      isPaused: () => opened !== undefined,
      show: (page) => showChoices(page[plural]),
    },
  );

  const refreshDetail = repeat(POLL_MS, async (signal) => {
    if (opened === undefined) return;
    const result = await picker.read(opened, signal);
    if (result.ok) picker.show(result.body);
    if (result.ok || result.status === 404) part('content').hidden = !result.ok;
    part('content').classList.toggle('stale', !result.ok);
    setText(part('failure'), result.ok ? '' : result.detail);
  });

  /** A row lasts as long as its name, so that its button keeps the focus. */
  function showChoices(summaries: Summary[]): void {
    const earlier = choices;
    choices = new Map();
    for (const summary of summaries) {
      const { name } = summary;
      const choice = earlier.get(name) ?? drawChoice(name, () => open(name));
      setText(choice.detail, picker.summarize(summary));
      choices.set(name, choice);
    }
    const rows = [...choices.values()].map(({ row }) => row);
    setChildren(list, rows);
  }

  function switchTo(name: string | undefined): void {
    opened = name;
    for (const id of ['form', 'listing']) part(id).hidden = name !== undefined;
    for (const id of ['back', 'detail']) part(id).hidden = name === undefined;
    refreshList();
    refreshDetail();
  }

  function open(name: string): void {
    setText(part('name'), name);
    setText(part('failure'), '');
    part('content').hidden = true;
    picker.onOpen?.();
    switchTo(name);
    part('back').focus();
  }

  onSubmit(`${kind}-form`, () => open(prefix.value.toWellFormed()));
  part('back').addEventListener('click', () => {
    const origin = choices.get(opened ?? '')?.button ?? prefix;
    switchTo(undefined);
    origin.focus();
  });
  return refreshDetail;
}

interface Choice {
  row: HTMLElement;
  button: HTMLElement;
  detail: HTMLElement;
}

function drawChoice(name: string, onPick: () => void): Choice {
  const detail = html('span', 'detail');
  const button = html('button', 'line', html('bdi', 'name', name), detail);
  button.addEventListener('click', onPick);
  return { row: html('li', 'choice', button), button, detail };
}
