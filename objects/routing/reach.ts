import type { Answer } from '../../shared/answer.ts';
import { isRoaming, type Operation } from '../../shared/operations.ts';
import { dispatchAnchored } from './anchor.ts';
import type { Route } from './dispatch.ts';
import { enter } from './enter.ts';
import { firstCall, type Order } from './errand.ts';
import { roam } from './roam.ts';

export function createsNamespace({
  isWrite,
  operation,
  waitMs,
}: Omit<Order<Operation>, 'id'>): boolean {
  return isWrite || waitMs > 0 || operation.type === 'socket.seat';
}

/** Gets a request that has just come to the gateway answered, by the way that suits it. */
export function reach(
  route: Route,
  order: Order<Operation>,
  entryNode: number | undefined,
  onAnswer: (answer: Answer) => void,
): void {
  const call = firstCall(order, route.clock.now());
  const { operation } = call;
  if (operation.type === 'namespace.delete') enter(route, 0, call, onAnswer);
  else if (entryNode !== undefined) enter(route, entryNode, call, onAnswer);
  else if (isRoaming(operation)) roam(route, { ...call, operation }, onAnswer);
  else dispatchAnchored(route, call, onAnswer);
}
