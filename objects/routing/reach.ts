import type { Answer } from '../../shared/answer.ts';
import { isRoaming, type Operation } from '../../shared/operations.ts';
import { dispatch, type Route } from './dispatch.ts';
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
  if (entryNode !== undefined) enter(route, entryNode, call, onAnswer);
  else if (isRoaming(operation)) roam(route, { ...call, operation }, onAnswer);
  else dispatch(route, call, onAnswer);
}
