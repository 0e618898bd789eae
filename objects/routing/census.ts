import { range } from '../runtime/roster.ts';
import type { Route } from './dispatch.ts';
import type { Census, NodeStatus } from './protocol.ts';

export const CENSUS_TIMEOUT_MS = 1000;

/** Asks every node how it stands. This needs no majority, and starts nothing. */
export function takeCensus(route: Route, onDone: (census: Census) => void): void {
  const { clock, configuredSize, directory, transport } = route;
  const results = new Map<number, NodeStatus | undefined>();
  let askedCount = 0;
  let count = 0;
  let isDone = false;

  const size = (): number => directory.size ?? configuredSize;
  const finish = (): void => {
    isDone = true;
    cancelTimeout();
    const nodes = range(size()).map((node) => results.get(node));
    onDone({ size: size(), count: nodes.some(Boolean) ? count : directory.count, nodes });
  };
  const cancelTimeout = clock.after(CENSUS_TIMEOUT_MS, finish);

  // A reply can show that the namespace is larger than was thought.
  const askTheRest = (): void => {
    while (askedCount < size()) ask(askedCount++);
  };
  const ask = (node: number): void => {
    transport(node, { type: 'status' }, (reply) => {
      if (isDone) return;
      if (reply !== undefined) directory.learn(node, reply, clock.now());
      count = Math.max(count, reply?.count ?? 0);
      results.set(node, reply?.type === 'status' ? reply.status : undefined);
      if (range(size()).every((id) => results.has(id))) finish();
      else askTheRest();
    });
  };
  askTheRest();
}
