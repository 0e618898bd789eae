import { jobFor } from '../../objects/lane/call.ts';
import { Executor } from '../../objects/lane/executor.ts';
import { Parking } from '../../objects/lane/parking.ts';
import { firstCall } from '../../objects/routing/errand.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { decodeEntry } from '../../objects/state/entry.ts';
import { Overlay } from '../../objects/state/overlay.ts';

/** Runs a machine as a holder would, with no Paxos and a clock that the test sets. */
export function onOneNode(firstMachine, stored = { get: () => undefined, scan: () => [] }) {
  let executor;
  let ballot = 0;
  let slot = 0;
  let idCount = 0;
  const host = {
    now: () => node.nowMs,
    after: () => () => {},
    uniqueId: () => `id${++idCount}`,
    report: ({ error }) => node.errors.push(error),
  };

  const node = {
    nowMs: 0,
    state: new Overlay(stored),
    tuning: { ...TUNING },
    errors: [],
    largestEntrySize: 0,

    takeOver(machine = firstMachine) {
      const parking = new Parking(host, () => {});

      const { state } = node;
      executor = new Executor({
        host,
        machine,
        state,
        parking,
        ballot: ++ballot,
        clusterSize: 1,
        tuning: node.tuning,
      });
      return executor;
    },

    runAll(operations, overrides) {
      const jobs = operations.map((operation) => {
        const order = { id: host.uniqueId(), operation, isWrite: true, waitMs: 0 };
        return jobFor({ ...firstCall(order, node.nowMs), ...overrides }, node.nowMs, {});
      });
      const results = new Map();
      for (const queue = [...jobs]; queue.length > 0;) {
        const { entry = '1', results: ofBatch } = executor.run(queue, ++slot);
        for (const change of decodeEntry(entry)) node.state.set(...change);
        for (const [job, result] of ofBatch) results.set(job, result && { ...result, slot });
        node.largestEntrySize = Math.max(node.largestEntrySize, entry.length);
      }
      return jobs
        .map((job) => results.get(job))
        .map((result) =>
          result?.answer
            ? { ...JSON.parse(result.answer.body), status: result.answer.status, slot: result.slot }
            : result,
        );
    },

    run: (operation, overrides) => node.runAll([operation], overrides)[0],
  };
  node.takeOver();
  return node;
}
