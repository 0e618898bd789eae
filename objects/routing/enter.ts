import type { Answer } from '../../shared/answer.ts';
import type { Operation } from '../../shared/operations.ts';
import type { Call } from '../lane/call.ts';
import type { Route } from './dispatch.ts';
import { ENTRY_GRACE_MS, Errand } from './errand.ts';

const RETRY_MS = 200;

/** Gets `call` answered through one node only, as a client on that side of a partition would. */
export function enter(
  { clock, transport }: Pick<Route, 'clock' | 'transport'>,
  node: number,
  call: Call<Operation>,
  onAnswer: (answer: Answer) => void,
): void {
  const errand = new Errand(clock, call, ENTRY_GRACE_MS, onAnswer);
  const send = (): void => {
    if (!errand.spend()) return;
    errand.after(Infinity, send);
    transport(node, { type: 'enter', call: errand.newAttempt().call }, (reply) => {
      if (reply?.type === 'entered') errand.finish(reply.answer);
      else errand.pause(RETRY_MS, send);
    });
  };
  send();
}
