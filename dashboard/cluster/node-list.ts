import { range } from '../../objects/runtime/roster.ts';
import type { Faults } from '../../shared/operations.ts';
import type { Cluster, ClusterNode } from '../api/answers.ts';
import { byId, html, setText } from '../dom.ts';
import { formatNodes } from '../format.ts';
import { hasFault, type FaultKind } from './fault-kinds.ts';
import { ringStateOf } from './ring.ts';

type OnToggle = (kind: FaultKind, node: number) => void;

const FAULT_BUTTONS: [FaultKind, string][] = [
  ['crash', 'Crash'],
  ['stall', 'Stall'],
  ['partition', 'Cut off'],
];

const ROLE_NAMES = { holder: 'Holder', backup: 'Backup', none: 'Member' };

/** A row for each node. Rows change in place, so a button keeps the keyboard's focus. */
export class NodeList {
  readonly #list = byId('nodes', HTMLElement);
  readonly #onToggle: OnToggle;
  #rows: NodeRow[] = [];

  constructor(onToggle: OnToggle) {
    this.#onToggle = onToggle;
  }

  show({ nodes, size }: Cluster, faults: Faults | undefined): void {
    if (this.#rows.length !== size) {
      this.#rows = range(size).map((id) => new NodeRow(id, this.#onToggle));
      this.#list.replaceChildren(...this.#rows.map((row) => row.element));
    }
    for (const node of nodes) this.#rows[node.id]?.show(node, faults);
  }
}

class NodeRow {
  readonly element: HTMLElement;
  readonly #badge: HTMLElement;
  readonly #role = html('strong', '');
  readonly #view = html('span', 'node-view');
  readonly #controls = html('div', 'fault-buttons');
  readonly #buttons = new Map<FaultKind, HTMLButtonElement>();

  constructor(id: number, onToggle: OnToggle) {
    for (const [kind, label] of FAULT_BUTTONS) {
      const button = html('button', '', label);
      button.setAttribute('aria-label', `${label} node ${id}`);
      button.addEventListener('click', () => onToggle(kind, id));
      this.#buttons.set(kind, button);
      this.#controls.append(button);
    }
    this.#badge = html('span', 'node-badge', `${id}`);
    const summary = html('div', 'node-summary', this.#role, this.#view);
    this.element = html('li', 'node-row', this.#badge, summary, this.#controls);
  }

  show(node: ClusterNode, faults: Faults | undefined): void {
    this.#badge.dataset.state = ringStateOf(node);
    setText(this.#role, ROLE_NAMES[node.role]);
    setText(this.#view, describeView(node));
    this.#view.classList.toggle('silent', !node.reachable);
    this.#view.classList.toggle('suspicious', node.suspects.length > 0);
    this.#controls.hidden = faults === undefined;
    for (const [kind, button] of this.#buttons) {
      const isOn = faults !== undefined && hasFault(faults, kind, node.id);
      button.setAttribute('aria-pressed', `${isOn}`);
    }
  }
}

function describeView({ reachable, suspects }: ClusterNode): string {
  if (!reachable) return 'No answer';
  if (suspects.length === 0) return 'Trusts all';
  return `Suspects ${suspects.length === 1 ? 'node ' : ''}${formatNodes(suspects)}`;
}
