import { Table } from '../../state/table.ts';
import type { Vault } from '../vault.ts';

/**
 * A claim's turn: the lineup's version when it was stamped, a Lamport stamp, and its node. So a node
 * that joins comes after every claim that did not know of it, whatever its own clock says.
 */
export type Rank = [version: number, stamp: number, node: number];

export interface Request {
  incarnation: number;
  lease: string;
  rank: Rank;
  capacity: number;
}

export interface Debt extends Request {
  withheld: number;
}

const stored = new Table<[name: string, lease: string], Debt>('debt');

export function isBefore(a: Rank, b: Rank): boolean {
  return (a[0] - b[0] || a[1] - b[1] || a[2] - b[2]) < 0;
}

/** Others' requests from which this node withholds units. There are none on a lock without a claim here. */
export class Debts {
  readonly #vault: Vault;

  constructor(vault: Vault) {
    this.#vault = vault;
  }

  on(name: string): Debt[] {
    return stored.scan(this.#vault, stored.under(name)).toArray();
  }

  set(name: string, debt: Debt): void {
    if (debt.withheld > 0) stored.put(this.#vault, [name, debt.lease], debt);
    else this.drop(name, debt.lease);
  }

  drop(name: string, lease: string): void {
    if (stored.get(this.#vault, [name, lease]) !== undefined)
      stored.delete(this.#vault, [name, lease]);
  }
}
