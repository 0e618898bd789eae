import { backupCount, gapOf, holderOf } from '../../objects/ring/ring.ts';
import { range } from '../../objects/runtime/roster.ts';
import type { Cluster, ClusterNode } from '../api/answers.ts';
import { byId, setText, svg } from '../dom.ts';
import { formatNodes } from '../format.ts';
import { CANVAS, disc, MAX_NODE_RADIUS, MIN_LABELLED_RADIUS, type Point } from './shapes.ts';

const CENTRE: Point = { x: CANVAS.width / 2, y: CANVAS.height / 2 };
const RING_RADIUS = 128;

/** On a ring too crowded for an id in each disc, every so many stand outside it. */
const LABEL_EVERY = 4;

export function ringStateOf({ reachable, role }: ClusterNode): string {
  return reachable ? role : 'silent';
}

/** The ring, with the token at its holder and an arc over the backups. */
export class RingView {
  readonly #caption = byId('ring-caption', HTMLElement);
  readonly #arc = svg('path', { class: 'backup-arc' });
  readonly #token = svg('circle', { class: 'token', cx: CENTRE.x, r: 8 });
  /** Drawn as for node 0 and turned to the holder, so that the style sheet animates a move. */
  readonly #dial = svg('g', { class: 'dial' }, this.#arc, this.#token);
  readonly #nodes = svg('g', {});
  readonly #holder = svg('text', { class: 'ring-holder', x: CENTRE.x, y: CENTRE.y - 8 });
  readonly #count = svg('text', { class: 'ring-count', x: CENTRE.x, y: CENTRE.y + 18 });
  /** The holder's place on the unrolled ring. It only grows, so the token turns clockwise. */
  #place = 0;

  constructor() {
    const track = svg('circle', { class: 'track', cx: CENTRE.x, cy: CENTRE.y, r: RING_RADIUS });
    byId('ring', SVGSVGElement).append(track, this.#dial, this.#nodes, this.#holder, this.#count);
  }

  show({ nodes, size, token }: Cluster): void {
    const radius = Math.min(MAX_NODE_RADIUS, (0.84 * Math.PI * RING_RADIUS) / size);
    this.#nodes.replaceChildren(...nodes.flatMap((node) => drawNode(node, size, radius)));

    this.#place += gapOf(token.holder, this.#place, size);
    this.#dial.style.transform = `rotate(${this.#place / size}turn)`;
    this.#arc.setAttribute('d', arcFromTop(backupCount(size) / size));
    this.#token.setAttribute('cy', `${CENTRE.y - RING_RADIUS + radius + 15}`);

    setText(this.#holder, `Node ${token.holder}`);
    setText(this.#count, `count ${token.count}`);
    const backups = range(backupCount(size)).map((step) => holderOf(token.count + 1 + step, size));
    setText(
      this.#caption,
      `Node ${token.holder} has the token. Backups: ${formatNodes(backups) || 'none'}.`,
    );
  }
}

function drawNode(node: ClusterNode, size: number, radius: number): SVGElement[] {
  const turns = node.id / size;
  const shape = disc(node.id, pointAt(turns), radius, ringStateOf(node));
  if (radius >= MIN_LABELLED_RADIUS || node.id % LABEL_EVERY !== 0) return [shape];
  const label = svg(
    'text',
    { class: 'ring-label', ...pointAt(turns, RING_RADIUS + 20) },
    `${node.id}`,
  );
  return [shape, label];
}

function pointAt(turns: number, radius = RING_RADIUS): Point {
  const angle = 2 * Math.PI * turns;
  return { x: CENTRE.x + radius * Math.sin(angle), y: CENTRE.y - radius * Math.cos(angle) };
}

/** At most half a turn, since at most half of the nodes are backups. */
function arcFromTop(turns: number): string {
  const start = pointAt(0);
  const end = pointAt(turns);
  return `M${start.x} ${start.y}A${RING_RADIUS} ${RING_RADIUS} 0 0 1 ${end.x} ${end.y}`;
}
