import { success, type Answer } from '../../shared/answer.ts';
import {
  isForChannels,
  type CoordinationOperation,
  type Operation,
} from '../../shared/operations.ts';
import { answerWith } from '../channels/channels.ts';
import { behind } from '../channels/feed.ts';
import { jobFor, type Call, type Job } from '../lane/call.ts';
import { Executor } from '../lane/executor.ts';
import { Parking } from '../lane/parking.ts';
import { coordination } from '../locks/machine.ts';
import type { Census } from '../routing/protocol.ts';
import { assert } from '../runtime/assert.ts';
import type { Host } from '../runtime/host.ts';
import { range } from '../runtime/roster.ts';

const CREATING_CALLS = 'writes, sockets and waiting reads create the namespace';

/** Answers a read of a namespace that does not exist, without creating it. */
export function readAbsent(host: Host, call: Call<Operation>): Answer {
  const { operation } = call;
  if (operation.type === 'presence.list') return success({ members: [] });
  if (operation.type === 'channel.read') {
    if (operation.after?.length) return behind(call);
    return answerWith(operation.name, { messages: [], cursor: [], hasMore: false });
  }
  assert(!isForChannels(operation), CREATING_CALLS);
  const executor = new Executor({
    host,
    machine: coordination,
    state: { get: () => undefined, scan: () => [] },
    parking: new Parking<Job<CoordinationOperation>>(host, () => {}),
    ballot: 0,
    clusterSize: 1,
    batchSize: Infinity,
  });
  const job = jobFor({ ...call, operation }, host.now(), { respond: () => {} });
  const result = executor.run([job], 1).results.get(job);
  assert(result?.type === 'answered', CREATING_CALLS);
  return result.answer;
}

/** The cluster as it would start. */
export function censusOfAbsent(size: number): Census {
  return {
    size,
    count: 0,
    nodes: range(size).map(() => ({ suspects: [], socketCount: 0, counters: {} })),
  };
}
