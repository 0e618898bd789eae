import type { JsonText } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import { utf8Length } from '../../shared/text.ts';
import type { Sql } from '../runtime/host.ts';
import { after as rangeAfter } from '../state/keys.ts';
import { LOCAL_SPACES, LocalState } from '../state/local-state.ts';
import { Table } from '../state/table.ts';
import { accept, compareRungs, UNTOUCHED, type Foothold, type Move, type Rung } from './ladder.ts';

/** Which decision. `k` is part of its identity. */
export interface Matter {
  name: string;
  k: number;
}

export interface Proposal {
  json: JsonText;
  /** The idempotency key that it came with. */
  key?: { id: string; fingerprint: string };
}

export type Vote =
  /** Without `above`, the node stands on the rung that it was sent. */
  | { type: 'accepted'; above?: { rung: Rung; value?: Proposal } }
  | { type: 'refused'; seen: number }
  | { type: 'decided'; value: Proposal }
  | { type: 'full' };

type Stored = Foothold<Proposal> & { isDecided?: true };

const matters = new Table<[k: number, name: string], Stored & Matter>('matter');
const totals = new Table<[], { count: number; bytes: number }>('totals');

/** One node's acceptor storage for all decisions. Nothing is ever removed, as that would void a decision. */
export class Register {
  readonly #state: LocalState;

  constructor(sql: Sql) {
    this.#state = new LocalState(sql, LOCAL_SPACES.decisions);
  }

  read({ k, name }: Matter): Stored {
    return matters.get(this.#state, [k, name]) ?? UNTOUCHED;
  }

  list(last: Matter | undefined, length: number): Matter[] {
    const rest = rangeAfter(matters.key([last?.k ?? 0, last?.name ?? '']), matters.under());
    return matters
      .scan(this.#state, rest)
      .take(length)
      .map(({ k, name }) => ({ k, name }))
      .toArray();
  }

  decisionOn(matter: Matter): Proposal | undefined {
    const { isDecided, value } = this.read(matter);
    return isDecided ? value : undefined;
  }

  vote(matter: Matter, move: Move<Proposal>): Vote {
    const held = this.read(matter);
    if (held.isDecided && held.value !== undefined) return { type: 'decided', value: held.value };
    if (held === UNTOUCHED && this.#isFull()) return { type: 'full' };
    const next = accept(held, move);
    if (next === undefined) return { type: 'refused', seen: held.seen };

    if (next.seen !== held.seen || next.rung !== held.rung) this.#write(matter, held, next);
    const { rung, value } = next;
    return {
      type: 'accepted',
      above: compareRungs(rung, move.rung) > 0 ? { rung, value } : undefined,
    };
  }

  /** Returns this node's decision, which is the first that it learnt of. */
  learn(matter: Matter, value: Proposal): Proposal {
    const held = this.read(matter);
    if (held.isDecided) return held.value ?? value;
    this.#write(matter, held, { ...held, value, isDecided: true });
    return value;
  }

  #isFull(): boolean {
    const { bytes = 0, count = 0 } = totals.get(this.#state, []) ?? {};
    return count >= LIMITS.decisionsPerNamespace || bytes >= LIMITS.decisionBytesPerNamespace;
  }

  #write({ k, name }: Matter, before: Stored, after: Stored): void {
    matters.put(this.#state, [k, name], { ...after, k, name });
    const addedBytes = utf8Length(after.value?.json ?? '') - utf8Length(before.value?.json ?? '');
    if (before === UNTOUCHED || addedBytes !== 0) {
      const { bytes = 0, count = 0 } = totals.get(this.#state, []) ?? {};
      totals.put(this.#state, [], {
        count: count + Number(before === UNTOUCHED),
        bytes: bytes + addedBytes,
      });
    }
    this.#state.commit();
  }
}
