import { invalid, success, type Answer } from '../../shared/answer.ts';
import { nodesNamedIn, type Faults } from '../../shared/operations.ts';
import type { Founding } from '../runtime/host.ts';
import { range } from '../runtime/roster.ts';
import { settingsOf, stubOf, type Env } from './env.ts';

/** Puts `faults` in force on every node, and answers once they are. Without any, it tells those in force. */
export async function injectFaults(
  env: Env,
  namespace: string,
  faults: Faults | undefined,
): Promise<Answer> {
  if (faults === undefined) return success(await stubOf(env, { namespace, node: 0 }).readFaults());
  const tell = async (node: number, founding?: Founding): Promise<Founding> => {
    const call = (): Promise<Founding> =>
      stubOf(env, { namespace, node }).setFaults(faults, founding);
    // A node that crashes does so during the first call.
    return call().catch(call);
  };
  // Node 0 goes first, because it alone may fix a new namespace's size.
  const founding = await tell(0);
  // A namespace has no size while it is being deleted.
  const { size = settingsOf(env).nodes } = founding;
  const stranger = nodesNamedIn(faults).find((node) => node >= size);
  if (stranger !== undefined) {
    return invalid(`There is no node ${stranger}. This namespace's nodes are 0 to ${size - 1}.`)
      .answer;
  }
  const others = range(size).slice(1);
  await Promise.all(others.map((node) => tell(node, founding)));
  return success(faults);
}
