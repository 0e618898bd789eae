import type { Method, Network } from '../runtime/network.ts';

export interface Gathering<Request, Reply> {
  nodes: readonly number[];
  method: Method<Request, Reply>;
  request: Request;
  /** Without it, every node is awaited until it answers or is overdue. */
  isEnough?(replies: Map<number, Reply>): boolean;
}

/** Asks each node once, and gives the replies by node. */
export function gather<Request, Reply>(
  network: Network,
  gathering: Gathering<Request, Reply>,
  onDone: (replies: Map<number, Reply>) => void,
): void {
  const { method, nodes, request } = gathering;
  const replies = new Map<number, Reply>();
  const unheard = new Set(nodes);
  let isOver = false;
  const hear = (node: number): void => {
    unheard.delete(node);
    if (isOver || (unheard.size > 0 && !gathering.isEnough?.(replies))) return;
    isOver = true;
    onDone(new Map(replies));
  };
  if (nodes.length === 0) return onDone(replies);
  for (const node of nodes) {
    network.call(node, method, request, {
      onReply: (reply) => {
        replies.set(node, reply);
        hear(node);
      },
      onMiss: () => hear(node),
    });
  }
}
