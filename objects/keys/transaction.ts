import { ApiError, invalid, successWith, type Answer } from '../../shared/answer.ts';
import { isSameJson, type JsonText } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Action, Condition, OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import type { Outcome, Task } from '../lane/machine.ts';
import type { Ledger } from '../locks/ledger.ts';
import { apply, keptOf, refusalOf, type Update } from './keyspace.ts';
import { changeAt, changes, describeEntry, liveHead, valueOf } from './records.ts';
import type { ChangeId, Kept } from './records.ts';

const MAX_KEPT_LENGTH = 256;

/** What a key held after one action. A long value is named by where it can be found. */
interface Result {
  /** Absent if it is the transaction's own. */
  revision?: number;
  value: JsonText | { action: number } | { change: ChangeId };
  kept?: Kept;
}

/** What is kept for a repeat. The values can be too large for a receipt. */
interface Memo {
  succeeded: boolean;
  results: Result[];
  revision: number;
}

const ABSENT: Result = { revision: 0, value: 'null' };

export function transact(ledger: Ledger, task: Task<OperationOf<'kv.txn'>>): Outcome {
  const { conditions, onFailure, onSuccess } = task.operation;
  const report = (memo: Memo): Outcome => ({
    answer: describe(ledger, memo.succeeded ? onSuccess : onFailure, memo),
    memo,
  });
  if (task.memo !== undefined) return report(task.memo as Memo);

  const draft = new Draft(ledger);
  try {
    const succeeded = conditions.every((condition) => draft.holds(condition));
    const results = (succeeded ? onSuccess : onFailure).map((action, index) =>
      draft.run(action, index),
    );
    const refusal = refusalOf(ledger, draft.updates);
    if (refusal !== undefined) return { answer: refusal };
    apply(ledger, draft.updates);
    return report({ succeeded, results, revision: ledger.readTotals().revision });
  } catch (error) {
    if (error instanceof ApiError) return { answer: error.answer };
    throw error;
  }
}

/** Works a transaction out with no write, so that a refusal at any step leaves nothing behind. */
class Draft {
  readonly #ledger: Ledger;
  /** In the order of their last updates. */
  readonly #pending = new Map<string, { update: Update; result: Result }>();
  #readSize = 0;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  get updates(): Update[] {
    return [...this.#pending.values()].map(({ update }) => update);
  }

  holds(condition: Condition): boolean {
    if ('lock' in condition) return this.#ledger.holds(condition);
    const { key } = condition;
    if ('revision' in condition) {
      return (liveHead(this.#ledger.state, key)?.latest[0] ?? 0) === condition.revision;
    }
    const { value } = this.#read(key).update;
    return value !== undefined && isSameJson(value, condition.value);
  }

  run(action: Action, index: number): Result {
    const { key } = action;
    switch (action.op) {
      case 'get':
        return this.#read(key).result;
      case 'delete':
        return this.#write({ key }, ABSENT);
      case 'put':
        return this.#write(action, { value: { action: index }, kept: keptOf(action) });
      case 'increment': {
        const { afterLease, lease, value: before = '0' } = this.#read(key).update;
        const value = `${wholeNumberIn(key, before) + BigInt(action.by)}`;
        const update =
          action.lease === undefined
            ? { key, value, lease, afterLease }
            : { key, value, lease: action.lease };
        return this.#write(update, { value, kept: keptOf(update) });
      }
    }
  }

  #write(update: Update, result: Result): Result {
    this.#pending.delete(update.key);
    this.#pending.set(update.key, { update, result });
    return result;
  }

  #read(key: string): { update: Update; result: Result } {
    const found = this.#pending.get(key) ?? this.#stored(key);
    this.#readSize += found.update.value?.length ?? 0;
    if (this.#readSize <= LIMITS.transactionReadBytes) return found;
    const detail = `A transaction reads at most ${LIMITS.transactionReadBytes} bytes of values.`;
    throw new ApiError('too_large', detail);
  }

  #stored(key: string): { update: Update; result: Result } {
    const { state } = this.#ledger;
    const head = liveHead(state, key);
    if (head === undefined) return { update: { key }, result: ABSENT };
    const { afterLease, latest: change, lease } = head;
    const latest = changeAt(state, change);
    const value = valueOf(state, latest);
    const result = {
      revision: change[0],
      value: value.length > MAX_KEPT_LENGTH ? { change } : value,
      kept: latest.kept,
    };
    return { update: { key, value, lease, afterLease }, result };
  }
}

function wholeNumberIn(key: string, value: JsonText): bigint {
  const [, digits] = /^(-?\d{1,100})(?:\.0+)?$/.exec(value) ?? [];
  if (digits !== undefined) return BigInt(digits);
  throw invalid(`The key ${quote(key)} does not hold a whole number, so it cannot be incremented.`);
}

function describe({ state }: Ledger, actions: Action[], memo: Memo): Answer {
  const find = (value: Result['value']): JsonText | undefined => {
    if (typeof value === 'string') return value;
    if ('action' in value) return (actions[value.action] as Update).value;
    const change = changes.get(state, value.change);
    return change && valueOf(state, change);
  };
  const results = memo.results.map(({ kept, revision = memo.revision, value }, index) => {
    const key = actions[index]?.key ?? '';
    const text = find(value);
    // Only in a repeat: the value has been replaced since, and has left the history too.
    if (text === undefined) return JSON.stringify({ key, valueOmitted: true, revision });
    return describeEntry(key, text, revision, kept);
  });
  const { revision, succeeded } = memo;
  return successWith(
    `{"succeeded":${succeeded},"results":[${results.join()}],"revision":${revision}}`,
  );
}
