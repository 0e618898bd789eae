import { svg } from '../dom.ts';

export interface Point {
  x: number;
  y: number;
}

/** Both diagrams have this `viewBox`. */
export const CANVAS = { width: 400, height: 320 };

export const MAX_NODE_RADIUS = 21;

/** Below this, an id does not fit in its disc. */
export const MIN_LABELLED_RADIUS = 9;

/** How far an arrow bends from the straight line, as a share of its length. */
const BOW = 0.16;

export function distance(from: Point, to: Point): number {
  return Math.hypot(to.x - from.x, to.y - from.y);
}

export function line(from: Point, to: Point, className: string): SVGLineElement {
  return svg('line', { class: className, x1: from.x, y1: from.y, x2: to.x, y2: to.y });
}

/** A node. The style sheet colours it by `state`. */
export function disc(id: number, { x, y }: Point, radius: number, state: string): SVGGElement {
  const attributes = { class: 'disc', 'data-node': id, 'data-state': state };
  const group = svg('g', attributes, svg('circle', { cx: x, cy: y, r: radius }));
  if (radius >= MIN_LABELLED_RADIUS) {
    group.append(svg('text', { x, y, 'font-size': Math.min(16, radius * 1.05) }, `${id}`));
  }
  return group;
}

/** An arrow between the rims of two discs. It bows, so that it does not hide an edge under it. */
export function arrow(from: Point, to: Point, radius: number, obstacles: Point[]): SVGGElement {
  const beside = (share: number): Point => ({
    x: (from.x + to.x) / 2 + (to.y - from.y) * share,
    y: (from.y + to.y) / 2 - (to.x - from.x) * share,
  });
  const clearanceOf = (share: number): number =>
    Math.min(...obstacles.map((obstacle) => distance(beside(share), obstacle)));
  const bend = beside(clearanceOf(BOW) >= clearanceOf(-BOW) ? BOW : -BOW);
  const start = towards(from, bend, radius + 2);
  const tip = towards(to, bend, radius + 3);
  const end = towards(to, bend, radius + 8);
  const degrees = (Math.atan2(to.y - bend.y, to.x - bend.x) * 180) / Math.PI;
  const shaft = svg('path', { d: `M${start.x} ${start.y}Q${bend.x} ${bend.y} ${end.x} ${end.y}` });
  const transform = `translate(${tip.x} ${tip.y}) rotate(${degrees})`;
  return svg(
    'g',
    { class: 'arrow' },
    shaft,
    svg('polygon', { points: '0,0 -9,4 -9,-4', transform }),
  );
}

function towards(from: Point, to: Point, length: number): Point {
  const share = length / distance(from, to);
  return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
}
