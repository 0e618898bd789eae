import { problem, type Answer } from '../../shared/answer.ts';
import { range } from '../runtime/roster.ts';
import type { Route } from './dispatch.ts';
import type { Census, NodeStatus, Reply, Request } from './protocol.ts';

const CENSUS_TIMEOUT_MS = 1000;

/** A census as the gateway sees it, or as `entryNode` does. An answer is a refusal. */
export function censusThrough(
  route: Route,
  entryNode: number | undefined,
  withQuorum: boolean,
  onDone: (result: Census | Answer) => void,
): void {
  if (entryNode === undefined) return survey(route, withQuorum, onDone);
  askBriefly(route, entryNode, { type: 'census', withQuorum }, 4 * CENSUS_TIMEOUT_MS, (reply) => {
    if (reply?.type === 'census') onDone(reply.census);
    else if (reply?.type === 'entered') onDone(reply.answer);
    else onDone(problem('unavailable', `Node ${entryNode} did not answer.`));
  });
}

/** The quorum is the one that the route's own node sees, or else the first node that answered. */
export function survey(route: Route, withQuorum: boolean, onDone: (census: Census) => void): void {
  takeCensus(route, (census) => {
    const node = route.home ?? census.nodes.findIndex(Boolean);
    if (!withQuorum || node === -1) return onDone(census);
    askBriefly(route, node, { type: 'quorum' }, 2 * CENSUS_TIMEOUT_MS, (reply) => {
      onDone({ ...census, quorum: reply?.type === 'quorum' ? reply.view : undefined });
    });
  });
}

function askBriefly(
  { clock, transport }: Route,
  node: number,
  request: Request,
  timeoutMs: number,
  onEnd: (reply: Reply | undefined) => void,
): void {
  let hasEnded = false;
  const end = (reply?: Reply): void => {
    cancelTimeout();
    if (!hasEnded) onEnd(reply);
    hasEnded = true;
  };
  const cancelTimeout = clock.after(timeoutMs, end);
  transport(node, request, end);
}

/** Asks every node how it stands. This needs no majority, and starts nothing. */
function takeCensus(route: Route, onDone: (census: Census) => void): void {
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
