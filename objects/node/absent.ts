import type { Answer } from '../../shared/answer.ts';
import type { Operation } from '../../shared/operations.ts';
import { jobFor, type Call, type Job } from '../lane/call.ts';
import { Executor } from '../lane/executor.ts';
import { Parking } from '../lane/parking.ts';
import { coordination } from '../locks/machine.ts';
import type { Census } from '../routing/protocol.ts';
import { assert } from '../runtime/assert.ts';
import type { Host } from '../runtime/host.ts';
import { range } from '../runtime/roster.ts';

/** Answers a read of a namespace that does not exist, without creating it. */
export function readAbsent(host: Host, call: Call<Operation>): Answer {
  const executor = new Executor({
    host,
    machine: coordination,
    state: { get: () => undefined, scan: () => [] },
    parking: new Parking<Job<Operation>>(host, () => {}),
    ballot: 0,
    clusterSize: 1,
    batchSize: Infinity,
  });
  const job = jobFor(call, host.now(), { respond: () => {} });
  const result = executor.run([job], 1).results.get(job);
  assert(result?.type === 'answered', 'writes and waiting reads create the namespace');
  return result.answer;
}

/** The cluster as it would start. */
export function censusOfAbsent(size: number): Census {
  return { size, count: 0, nodes: range(size).map(() => ({ suspects: [], counters: {} })) };
}
