import { invalid, success, type Answer } from '../../shared/answer.ts';
import { nodesNamedIn, type Faults } from '../../shared/operations.ts';
import { range } from '../runtime/roster.ts';
import { settingsOf, stubOf, type Env } from './env.ts';

/** Puts `faults` in force on every node, and answers once they are. */
export async function injectFaults(env: Env, namespace: string, faults: Faults): Promise<Answer> {
  const tell = async (node: number, sizeIfNew: number): Promise<number> => {
    const call = (): Promise<number> =>
      stubOf(env, { namespace, node }).setFaults(faults, sizeIfNew);
    // A node that crashes does so during the first call.
    return call().catch(call);
  };
  // Node 0 goes first, because it alone may fix a new namespace's size.
  const size = await tell(0, settingsOf(env).nodes);
  const stranger = nodesNamedIn(faults).find((node) => node >= size);
  if (stranger !== undefined) {
    return invalid(`There is no node ${stranger}. This namespace's nodes are 0 to ${size - 1}.`)
      .answer;
  }
  const others = range(size).slice(1);
  await Promise.all(others.map((node) => tell(node, size)));
  return success(faults);
}
