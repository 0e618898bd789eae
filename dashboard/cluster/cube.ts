import { range } from '../../objects/runtime/roster.ts';
import { dimension, testedBy } from '../../objects/vcube/topology.ts';
import { NO_FAULTS, type Faults } from '../../shared/operations.ts';
import type { Cluster, ClusterNode } from '../api/answers.ts';
import { byId, setText, svg } from '../dom.ts';
import { formatNodes } from '../format.ts';
import { layOutCube, type CubeLayout } from './cube-layout.ts';
import { sideOf } from './fault-kinds.ts';
import { arrow, disc, line } from './shapes.ts';

const MOST_NODES = 'most';

/** The VCube, as most nodes see it or as one does. */
export class CubeView {
  readonly #canvas = byId('cube', SVGSVGElement);
  readonly #caption = byId('cube-caption', HTMLElement);
  readonly #picker = byId('viewer', HTMLSelectElement);
  #drawn = '';

  constructor(onPick: () => void) {
    this.#picker.addEventListener('change', onPick);
    this.#canvas.addEventListener('click', ({ target }) => {
      const clicked = (target as Element).closest<SVGElement>('.disc')?.dataset.node ?? MOST_NODES;
      this.#picker.value = clicked === this.#picker.value ? MOST_NODES : clicked;
      onPick();
    });
  }

  show({ nodes, size }: Cluster, faults: Faults = NO_FAULTS): void {
    if (this.#picker.length !== size + 1) {
      const options = range(size).map((id) => new Option(`node ${id}`, `${id}`));
      this.#picker.replaceChildren(new Option('most nodes', MOST_NODES), ...options);
    }
    // Drawing the same picture again would swallow a click that is half done.
    const subject = JSON.stringify([nodes, faults.partitions, this.#picker.value]);
    if (subject === this.#drawn) return;
    this.#drawn = subject;

    const viewer = nodes.find(({ id }) => `${id}` === this.#picker.value);
    const suspects = new Set(viewer?.suspects ?? suspectedByMost(nodes));
    const tested = viewer?.reachable ? testedBy(viewer.id, size, (id) => suspects.has(id)) : [];
    const layout = layOutCube(size);
    this.#canvas.replaceChildren(
      ...drawEdges(layout, size, faults),
      ...drawTests(layout, viewer, tested),
      ...drawNodes(layout, nodes, suspects, viewer),
    );
    setText(this.#caption, viewer ? describeViewer(viewer, tested) : describeMost(suspects));
  }
}

/** A node that is cut off suspects all the others, so one node's word is not enough. */
function suspectedByMost(nodes: ClusterNode[]): number[] {
  return range(nodes.length).filter((id) => {
    const witnesses = nodes.filter((node) => node.reachable && node.id !== id);
    const accusers = witnesses.filter((node) => node.suspects.includes(id));
    return accusers.length > witnesses.length / 2;
  });
}

function drawEdges({ corners }: CubeLayout, size: number, faults: Faults): SVGElement[] {
  const edges: SVGElement[] = [];
  for (const [id, corner] of corners.entries()) {
    for (const bit of range(dimension(size))) {
      const neighbour = id ^ (1 << bit);
      const end = corners[neighbour];
      if (neighbour < id || end === undefined) continue;
      const edge = line(corner, end, 'edge');
      if (neighbour >= size) edge.classList.add('absent');
      else if (sideOf(faults, id) !== sideOf(faults, neighbour)) edge.classList.add('cut');
      if (bit > 2) edge.classList.add('between-cubes');
      edges.push(edge);
    }
  }
  return edges;
}

function drawTests(
  { corners, radius }: CubeLayout,
  viewer: ClusterNode | undefined,
  tested: number[],
): SVGElement[] {
  const from = viewer && corners[viewer.id];
  if (from === undefined) return [];
  const targets = corners.filter((_corner, id) => tested.includes(id));
  return targets.map((to) => arrow(from, to, radius, corners));
}

function drawNodes(
  { corners, radius }: CubeLayout,
  nodes: ClusterNode[],
  suspects: Set<number>,
  viewer: ClusterNode | undefined,
): SVGElement[] {
  const stateOf = ({ id, reachable }: ClusterNode): string => {
    // One node's view is what it believes, right or wrong.
    const isGatewaysWord = viewer === undefined || viewer.id === id;
    if (isGatewaysWord && !reachable) return 'silent';
    if (viewer?.reachable === false) return 'unknown';
    return suspects.has(id) ? 'suspected' : 'trusted';
  };
  return corners.map((corner, id) => {
    const node = nodes[id];
    if (node === undefined)
      return svg('circle', { class: 'vacancy', cx: corner.x, cy: corner.y, r: radius / 4 });
    const shape = disc(id, corner, radius, stateOf(node));
    shape.classList.toggle('viewer', node === viewer);
    return shape;
  });
}

function describeMost(suspects: Set<number>): string {
  if (suspects.size === 0) return 'Pick a node to see whom it tests and suspects.';
  return `Most nodes suspect ${formatNodes([...suspects])}.`;
}

function describeViewer({ id, reachable, suspects }: ClusterNode, tested: number[]): string {
  if (!reachable) return `Node ${id} does not answer, so its view is unknown.`;
  const targets = formatNodes(tested.toSorted((a, b) => a - b)) || 'nobody';
  return `Node ${id} tests ${targets} and suspects ${formatNodes(suspects) || 'nobody'}.`;
}
