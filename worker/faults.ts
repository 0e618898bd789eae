import { range } from '../objects/runtime/roster.ts';
import { invalid, success, type Answer } from '../shared/answer.ts';
import { nodesNamedIn, type Faults } from '../shared/operations.ts';
import type { Namespace } from './namespace.ts';

/** Puts `faults` in force on every node, and answers once they are. */
export async function injectFaults(namespace: Namespace, faults: Faults): Promise<Answer> {
  const tell = async (node: number, sizeIfNew: number): Promise<number> => {
    const call = (): Promise<number> => namespace.stub(node).setFaults(faults, sizeIfNew);
    // A node that crashes does so during the first call.
    return call().catch(call);
  };
  // Node 0 goes first, because it alone may fix a new namespace's size.
  const size = await tell(0, namespace.configuredSize);
  const stranger = nodesNamedIn(faults).find((node) => node >= size);
  if (stranger !== undefined) {
    throw invalid(`There is no node ${stranger}. This namespace's nodes are 0 to ${size - 1}.`);
  }
  const others = range(size).slice(1);
  await Promise.all(others.map((node) => tell(node, size)));
  return success(faults);
}
