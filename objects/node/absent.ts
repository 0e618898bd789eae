import { success, type Answer } from '../../shared/answer.ts';
import { deliveryOf } from '../../shared/channels.ts';
import { isRoaming, type Operation } from '../../shared/operations.ts';
import { covers } from '../broadcast/positions.ts';
import { answerWith } from '../channels/channels.ts';
import { noSuchBlob } from '../blobs/blobs.ts';
import { behind } from '../channels/feed.ts';
import { readPage } from '../channels/page.ts';
import { totalsIn } from '../channels/records.ts';
import { streamMachine } from '../channels/stream-machine.ts';
import { coordination } from '../coordination/machine.ts';
import { undecided } from '../decisions/answers.ts';
import { viewOf } from '../decisions/quorum-detector.ts';
import { describeLock, describePage, freeLock } from '../engines/reports.ts';
import { jobFor, type Call, type Job } from '../lane/call.ts';
import { Executor } from '../lane/executor.ts';
import type { Machine } from '../lane/machine.ts';
import { Parking } from '../lane/parking.ts';
import type { Census } from '../routing/protocol.ts';
import { assert } from '../runtime/assert.ts';
import type { Founding, Host } from '../runtime/host.ts';
import { range } from '../runtime/roster.ts';
import { TUNING } from '../runtime/tuning.ts';
import { Overlay, type Reader } from '../state/overlay.ts';
import { seedCoordination, seedHistory } from './generations.ts';

const CREATING_CALLS = 'writes, sockets and waiting reads create the namespace';

/** Answers a read of a namespace that does not exist as it would start, without creating it. */
export function readAbsent(host: Host, founding: Founding, call: Call<Operation>): Answer {
  const { operation } = call;
  const state = new Overlay({ get: () => undefined, scan: () => [] });
  switch (operation.type) {
    case 'presence.list':
      return success({ members: [] });
    case 'presence.count':
      return success({ channels: [] });
    case 'decision.get':
      return undecided(operation);
    case 'blob.get':
      return noSuchBlob(operation.hash);
    case 'engine.get':
      return success(describeLock(freeLock(operation.name)));
    case 'engine.list':
      return describePage([], operation.limit);
    case 'decision.list':
      return success({ decisions: [], cursor: null });
    case 'journal.list':
      return success({ journals: [], cursor: null });
    case 'journal.read':
      return run(host, streamMachine(TUNING), state, { ...call, operation });
    case 'channel.read': {
      const { after, limit, name: channel } = operation;
      const delivery = deliveryOf(channel);
      if (delivery === 'best-effort')
        return answerWith(channel, { messages: [], cursor: after ?? [], hasMore: false });
      seedHistory(
        state,
        founding,
        delivery === 'causal' || delivery === 'reliable' ? (founding.size ?? 1) : 1,
      );
      if (!covers(totalsIn(state).heads, after ?? [])) return behind(call);
      return answerWith(channel, readPage(state, { channel, after, limit }, 0));
    }
    default:
      assert(!isRoaming(operation) && operation.type !== 'namespace.delete', CREATING_CALLS);
      seedCoordination(state, founding);
      return run(host, coordination, state, { ...call, operation });
  }
}

function run<Kind>(host: Host, machine: Machine<Kind>, state: Reader, call: Call<Kind>): Answer {
  const executor = new Executor({
    host,
    machine,
    state,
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
