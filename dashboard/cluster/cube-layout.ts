import { range } from '../../objects/runtime/roster.ts';
import { dimension } from '../../objects/vcube/topology.ts';
import { CANVAS, distance, MAX_NODE_RADIUS, type Point } from './shapes.ts';

/** Where each bit of an id moves a corner. Three draw a cube, and the rest set cubes side by side. */
const AXES: Point[] = [
  { x: 1, y: 0 },
  { x: 0, y: 1 },
  { x: 0.5, y: -0.42 },
  { x: 2.05, y: 0.24 },
  { x: 0.2, y: 2 },
  { x: 4.1, y: -0.12 },
];

/** How much taller than wide a unit may be drawn, to use the canvas. */
const MAX_STRETCH = 1.5;

export interface CubeLayout {
  /** By id, up to the next power of two. */
  corners: Point[];
  radius: number;
}

export function layOutCube(size: number): CubeLayout {
  const dimensions = dimension(size);
  const margin = dimensions > 4 ? 18 : 36;
  const corners = fit(range(2 ** dimensions).map(project), margin);
  const gaps = corners.flatMap((corner, id) =>
    corners.slice(0, id).map((other) => distance(corner, other)),
  );
  return { corners, radius: Math.min(MAX_NODE_RADIUS, 0.36 * Math.min(...gaps)) };
}

function project(id: number): Point {
  const point = { x: 0, y: 0 };
  for (const [bit, axis] of AXES.entries()) {
    if (((id >> bit) & 1) === 0) continue;
    point.x += axis.x;
    point.y += axis.y;
  }
  return point;
}

function fit(points: Point[], margin: number): Point[] {
  const across = extentOf(points.map(({ x }) => x));
  const down = extentOf(points.map(({ y }) => y));
  const widest = (CANVAS.width - 2 * margin) / across.length;
  const tallest = (CANVAS.height - 2 * margin) / down.length;
  const xScale = Math.min(widest, tallest);
  const yScale = Math.min(tallest, xScale * MAX_STRETCH);
  return points.map(({ x, y }) => ({
    x: CANVAS.width / 2 + (x - across.middle) * xScale,
    y: CANVAS.height / 2 + (y - down.middle) * yScale,
  }));
}

/** Never shorter than an edge, so that one or two nodes are not scaled without end. */
function extentOf(values: number[]): { middle: number; length: number } {
  const least = Math.min(...values);
  const most = Math.max(...values);
  return { middle: (least + most) / 2, length: Math.max(1.3, most - least) };
}
