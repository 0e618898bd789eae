import { success } from '../../shared/answer.ts';
import type { Epoch } from '../../shared/channels.ts';
import type { Outcome } from '../lane/machine.ts';
import type { Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';

const latestEpoch = new Table<[], Epoch>('leaderless-epoch');

/**
 * The first proposal for an epoch of the leaderless channels wins, and the answer is the latest
 * epoch. Earlier ones are in the logs of the majority that went through them.
 */
export function chooseEpoch(state: Writer, proposal: Epoch): Outcome {
  const latest = latestEpoch.get(state, []);
  if (latest !== undefined && latest.number >= proposal.number) return { answer: success(latest) };
  latestEpoch.put(state, [], proposal);
  return { answer: success(proposal) };
}
