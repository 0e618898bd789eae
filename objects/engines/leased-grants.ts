import { originOf, type Undoing } from '../../shared/engines.ts';
import type { Method } from '../runtime/network.ts';
import { range } from '../runtime/roster.ts';
import type { EngineParts, Grant, Grants, LockReport, Query, Renewal, Target } from './engine.ts';
import { gather } from './gather.ts';
import type { NodeLease } from './node-lease.ts';
import { mergeReports } from './reports.ts';

const LOOK: Method<Query, LockReport[]> = { name: 'grants.look' };
const END: Method<string[], null> = { name: 'grants.end' };

/** With no reply, the node has to lengthen its own lease first. */
const CONFIRM: Method<{ lease: string; renewal?: Renewal }, Grant | null | undefined> = {
  name: 'grants.confirm',
};

/** Grants that live at the node that made them, and end by the time that its own lease does. */
export class LeasedGrants implements Grants {
  readonly #parts: EngineParts & { lease: NodeLease };

  constructor(parts: EngineParts & { lease: NodeLease }) {
    const { claims, vault } = parts;
    this.#parts = parts;
    vault.serve(LOOK, (query, respond) => respond(claims.report(query)));
    vault.serve(CONFIRM, ({ lease, renewal }, respond) =>
      respond(this.#confirmHere(lease, renewal)),
    );
    vault.serve(END, (leases, respond) => {
      for (const lease of leases) claims.end(lease);
      respond(null);
    });
  }

  look(query: Query, onDone: (locks: LockReport[], isComplete: boolean) => void): void {
    const { roster, vault } = this.#parts;
    const nodes = range(roster.size);
    gather(vault, { nodes, method: LOOK, request: query }, (replies) => {
      const locks = mergeReports([...replies.values()].flat());
      this.#excuse(
        nodes.filter((node) => !replies.has(node)),
        (isComplete) => onDone(locks, isComplete),
      );
    });
  }

  confirm(
    lease: string,
    renewal: Renewal | undefined,
    onDone: (grant: Grant | null | undefined) => void,
  ): void {
    const { roster, vault } = this.#parts;
    const { node = roster.size } = originOf(lease) ?? {};
    if (node >= roster.size) return onDone(null);
    if (node === roster.self) return onDone(this.#confirmHere(lease, renewal));
    gather(vault, { nodes: [node], method: CONFIRM, request: { lease, renewal } }, (replies) => {
      if (replies.has(node)) onDone(replies.get(node));
      else this.#excuse([node], (hasEnded) => onDone(hasEnded ? null : undefined));
    });
  }

  end(_name: string, targets: Target[], onDone: (isEnded: boolean) => void): void {
    const request = targets.map(({ lease }) => lease);
    const nodes = [...new Set(request.map((lease) => originOf(lease)?.node ?? 0))];
    gather(this.#parts.vault, { nodes, method: END, request }, (replies) => {
      this.#excuse(
        nodes.filter((node) => !replies.has(node)),
        onDone,
      );
    });
  }

  bar(undoing: Undoing, untold: number[], onDone: (isBarred: boolean) => void): void {
    this.#excuse(untold, onDone, undoing);
  }

  #confirmHere(lease: string, renewal: Renewal | undefined): Grant | null | undefined {
    const { claims } = this.#parts;
    const claim = claims.get(lease);
    if (claim === undefined || claims.grantOf(claim) === undefined) return null;
    if (renewal !== undefined) {
      const ttlMs = renewal.ttlMs ?? claim.ttlMs ?? 0;
      this.#parts.activity.extend();
      this.#parts.lease.need(ttlMs);
      if (!claims.extend(claim, ttlMs)) return undefined;
    }
    return claims.grantOf(claim);
  }

  /** Whether the log says that these silent nodes can hold nothing. */
  #excuse(silent: number[], onDone: (areAllOut: boolean) => void, undoing?: Undoing): void {
    const { lease } = this.#parts;
    if (silent.length === 0) return onDone(true);
    const areOut = (): boolean => silent.every((node) => lease.incarnationOf(node) === 0);
    lease.refresh((isFresh) => onDone(isFresh && areOut()), undoing);
  }
}
