// Arantes and Sopena, "Easily rendering token-ring algorithms of distributed and parallel
// applications fault tolerant".
import { backupCount } from '../../objects/ring/ring.ts';
import { countPlacements, survivalChance } from '../../objects/ring/survival.ts';
import { range } from '../../objects/runtime/roster.ts';
import { Namespace, WRITE } from './namespace.ts';
import { slashed, type Family, type Table } from './table.ts';

const PASS = { method: 'POST', path: '/cluster/token' };

/** The calls of one pass, and of the takeover after the next holder crashes. */
export function measureToken(size: number): Record<'copies' | 'probes' | 'prepares', number> {
  using namespace = new Namespace(size);
  namespace.perform(WRITE);
  const pass = namespace.watch(() => namespace.perform(PASS));
  namespace.setFaults({ crashed: [1] });
  const takeover = namespace.watch(() => namespace.perform(WRITE), 0);
  return {
    copies: pass.count('ring.pass'),
    probes: takeover.count('ring.probe'),
    prepares: takeover.count('paxos.prepare'),
  };
}

/** Tries a write after each placement of the crashes, and counts those that succeed. */
export function countServed(size: number, crashes: number): number {
  const placements = range(2 ** size)
    .map((bits) => range(size).filter((node) => (bits >> node) & 1))
    .filter((crashed) => crashed.length === crashes);
  return placements.filter((crashed) => {
    using namespace = new Namespace(size);
    namespace.perform(WRITE);
    namespace.setFaults({ crashed });
    return namespace.sendAll([WRITE])[0]?.status === 200;
  }).length;
}

function odds(): Table {
  const claims = [
    { crashes: 5000, backups: 20, claim: 'k = 20 gives nearly 100%' },
    { crashes: 1000, backups: 8, claim: 'k = 8 is the threshold' },
  ];
  return {
    title: 'The chance that the token survives on 10,000 nodes, with k backups',
    columns: ['Crashes', 'Paper', 'Ours at that k', 'Least k for 99%'],
    rows: claims.map(({ backups, claim, crashes }) => {
      const chanceAt = (k: number): number => survivalChance({ size: 10_000, crashes, backups: k });
      const least = range(backups + 1).findIndex((k) => chanceAt(k) >= 0.99);
      return [crashes, claim, `${(chanceAt(backups) * 100).toFixed(4)}%`, least];
    }),
  };
}

function costs(): Table {
  return {
    title: 'Calls, with k = floor(n/2). Paper / ours',
    columns: ['n', 'A pass', 'A takeover', 'Of those, probes', 'And prepares'],
    rows: [5, 12, 20, 64].map((size) => {
      const { copies, prepares, probes } = measureToken(size);
      const pass = slashed(backupCount(size) + 1, copies);
      return [size, pass, slashed(0, probes + prepares), probes, prepares];
    }),
  };
}

function survival(): Table {
  const size = 7;
  return {
    title: 'Every placement of crashes on 7 nodes, with k = 3',
    columns: ['Crashes', 'Placements', "The paper's ring survives", 'Ours serves a write'],
    rows: [2, 3, 4, 5].map((crashes) => {
      const { all, surviving } = countPlacements({ size, crashes, backups: backupCount(size) });
      return [crashes, all, surviving, countServed(size, crashes)];
    }),
  };
}

export const RING: Family = [odds, costs, survival];
