import type { Answer } from '../../shared/answer.ts';
import type { Operation } from '../../shared/operations.ts';
import type { Call } from '../lane/call.ts';
import { dispatch, type Route } from './dispatch.ts';
import type { Transport } from './protocol.ts';

/**
 * Like `dispatch`. A waiting watch that starts now is first given a revision, because each attempt
 * would otherwise start at a now of its own, and skip what came between.
 */
export function dispatchAnchored(
  route: Route,
  call: Call,
  onAnswer: (answer: Answer) => void,
): void {
  const operation = call.operation as Operation;
  const isAdrift =
    operation.type === 'kv.watch' && operation.after === undefined && call.waitMs > 0;
  if (!isAdrift) return dispatch(route, call, onAnswer);

  const originMs = route.clock.now() - call.elapsedMs;
  let spent = 0;
  const transport: Transport = (...request) => {
    spent++;
    route.transport(...request);
  };
  // The gateway sends a call again if its node fails, which may be far into the wait.
  const brief = { ...call, waitMs: 0, elapsedMs: Math.max(0, call.elapsedMs - call.waitMs) };
  dispatch({ ...route, transport }, brief, (answer) => {
    if (answer.status !== 200) return onAnswer(answer);
    const { revision: after } = JSON.parse(answer.body) as { revision: number };
    const elapsedMs = route.clock.now() - originMs;
    dispatch(
      { ...route, spent },
      { ...call, elapsedMs, operation: { ...operation, after } },
      onAnswer,
    );
  });
}
