// The event logger and the atomic broadcasts of de Camargo, "Tolerância a falhas em sistemas MPI com
// grupos dinâmicos de processos recomendados e registro de mensagens distribuído baseado em Paxos".
import { range } from '../../objects/runtime/roster.ts';
import { Namespace } from './namespace.ts';
import type { Family, Table } from './table.ts';

const JOURNAL = '/journals/a';

/** Calls and replies of one append: those that it waits for, and those that spread it afterwards. */
export function append(size: number): { voting: number; spreading: number } {
  using namespace = new Namespace(size);
  const { epoch } = namespace.perform<{ epoch: number }>({ method: 'POST', path: JOURNAL });
  namespace.world.timeline.runFor(200);
  const request = { method: 'PATCH', path: JOURNAL, body: { epoch, records: [1] } };
  const traffic = namespace.watch(() => namespace.perform(request));
  return {
    voting: 2 * traffic.count('paxos.accept'),
    spreading: 2 * traffic.count('paxos.heartbeat'),
  };
}

/** Calls and replies, when all nodes but two publish on one ordered channel at once. */
export function publishTogether(size: number): number {
  using namespace = new Namespace(size);
  const publish = { method: 'POST', path: '/channels/a', body: { data: 1 } };
  namespace.perform(publish);
  namespace.world.timeline.runFor(200);
  const publishes = range(size - 2).map((node) => ({ ...publish, node }));
  const traffic = namespace.watch(() => namespace.performAll(publishes));
  return 2 * (traffic.count('paxos.') + traffic.count('relay.'));
}

function appends(): Table {
  return {
    title: 'Messages of one append, with 2f + 1 nodes',
    columns: ['f', 'Thesis, classic', 'Thesis, parallel', 'Ours', 'Ours, spreading it afterwards'],
    rows: [1, 2, 3].map((f) => {
      const { spreading, voting } = append(2 * f + 1);
      return [f, 2 * f + 2, 2 * f, voting, spreading];
    }),
  };
}

const PUBLISHED_BROADCASTS = new Map([
  [32, [870, 960]],
  [64, [3782, 3968]],
  [128, [15_750, 16_218]],
]);

function atomicBroadcast(): Table {
  return {
    title: 'Messages when n - 2 nodes each broadcast once, in one order',
    columns: ['n', 'Thesis, by a sequencer', 'Thesis, by one Paxos batch', 'Our ordered channel'],
    rows: [...PUBLISHED_BROADCASTS].map(([size, published]) => [
      size,
      ...published,
      publishTogether(size),
    ]),
  };
}

export const JOURNALS: Family = [appends, atomicBroadcast];
