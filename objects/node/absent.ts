import { success, type Answer } from '../../shared/answer.ts';
import { isRoaming, type Operation } from '../../shared/operations.ts';
import { answerWith } from '../channels/channels.ts';
import { behind } from '../channels/feed.ts';
import { streamMachine } from '../channels/stream-machine.ts';
import { undecided } from '../decisions/decisions.ts';
import { viewOf } from '../decisions/quorum-detector.ts';
import { jobFor, type Call, type Job } from '../lane/call.ts';
import { Executor } from '../lane/executor.ts';
import type { Machine } from '../lane/machine.ts';
import { Parking } from '../lane/parking.ts';
import { coordination } from '../coordination/machine.ts';
import type { Census } from '../routing/protocol.ts';
import { assert } from '../runtime/assert.ts';
import { TUNING } from '../runtime/tuning.ts';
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
  if (operation.type === 'decision.get') return undecided(operation);
  if (operation.type === 'journal.read')
    return runOnNothing(host, streamMachine(TUNING), { ...call, operation });
  assert(!isRoaming(operation), CREATING_CALLS);
  return runOnNothing(host, coordination, { ...call, operation });
}

function runOnNothing<Kind>(host: Host, machine: Machine<Kind>, call: Call<Kind>): Answer {
  const executor = new Executor({
    host,
    machine,
    state: { get: () => undefined, scan: () => [] },
    parking: new Parking<Job<Kind>>(host, () => {}),
    ballot: 0,
    clusterSize: 1,
    tuning: TUNING,
  });
  const job = jobFor(call, host.now(), { respond: () => {} });
  const result = executor.run([job], 1).results.get(job);
  assert(result?.type === 'answered', CREATING_CALLS);
  return result.answer;
}

/** The cluster as it would start. */
export function censusOfAbsent(node: number, size: number): Census {
  return {
    size,
    count: 0,
    quorum: viewOf(node, range(size), size),
    nodes: range(size).map(() => ({ suspects: [], socketCount: 0, counters: {} })),
  };
}
