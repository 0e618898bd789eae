// Terra, de Camargo and Duarte Jr., "A caminho de uma alternativa hierárquica para implementação do
// algoritmo de consenso Paxos", and Kiotheka and Pereira, "HyperPaxos em múltiplas instâncias sobre a
// LibPaxos".
import { range } from '../../objects/runtime/roster.ts';
import { dimension } from '../../objects/vcube/topology.ts';
import { Namespace, WRITE } from './namespace.ts';
import { slashed, type Family, type Table } from './table.ts';

const READ = { method: 'GET', path: '/locks/a' };

/** Messages, with replies, of one decision. The faults are the paper's: every other odd node is down. */
export function decide(size: number, hasFaults: boolean): { voting: number; announcing: number } {
  using namespace = new Namespace(size);
  const proposer = size / 2 - 1;
  const crashed = range(size).filter((node) => hasFaults && node % 2 === 1 && node !== proposer);
  if (hasFaults) {
    namespace.perform(WRITE);
    namespace.world.timeline.runFor(1000);
    namespace.setFaults({ crashed });
    // The views settle.
    namespace.world.timeline.runFor(2000 * dimension(size));
  }
  const propose = { method: 'POST', path: '/decisions/a', body: { value: 1 }, node: proposer };
  const traffic = namespace.watch(() => namespace.perform(propose));
  return {
    voting: 2 * traffic.count('decision.move'),
    announcing: 2 * traffic.count('decision.tree'),
  };
}

function oneInstance(): Table {
  return {
    title: 'Messages of one decision. Paper / ours',
    columns: ['n', 'Both phases', 'With n/2 - 1 down', 'Announcing it', 'Total', 'Ring Paxos'],
    rows: [8, 16, 32, 64, 128].map((size) => {
      const { announcing, voting } = decide(size, false);
      return [
        size,
        slashed(2 * size, voting),
        slashed(2 * size, decide(size, true).voting),
        slashed(size / 2, announcing),
        slashed((5 * size) / 2, voting + announcing),
        4 * size - 3,
      ];
    }),
  };
}

/** Mean calls of a phase over the tree, once with each node as the relay. */
export function relayPhases(size: number): Record<'read' | 'write' | 'holder', number> {
  using namespace = new Namespace(size, { votes: 'tree' });
  namespace.perform(WRITE);
  const relays = range(size - 1);
  const reads = namespace.watch(() => relays.forEach(() => namespace.perform(READ)));
  const writes = namespace.watch(() => relays.forEach(() => namespace.perform(WRITE)));
  return {
    read: reads.count('paxos.confirm') / relays.length,
    write: writes.count('paxos.accept') / relays.length,
    holder: writes.count('paxos.accept', 0) / relays.length,
  };
}

function manyInstances(): Table {
  const sizes = [3, 4, 5, 6, 7, 8, 9, 12, 14, 15, 16];
  const phases = sizes.map(relayPhases);
  return {
    title: 'Calls of one phase through a relay',
    columns: ['n', ...sizes.map(String)],
    rows: [
      ['A bare majority needs', ...sizes.map((size) => Math.floor(size / 2))],
      ['A read', ...phases.map(({ read }) => read)],
      ['A write', ...phases.map(({ write }) => write)],
      ["Of those, the holder's", ...phases.map(({ holder }) => holder)],
    ],
  };
}

export const PAXOS: Family = [oneInstance, manyInstances];
