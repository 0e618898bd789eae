import * as z from 'zod';
import { invalid } from '../../answer.ts';
import { LIMITS } from '../../limits.ts';
import type { Action, AfterLease, Condition } from '../../operations.ts';
import type { Need } from '../access.ts';
import { endpoint, NO_FIELDS } from '../endpoint.ts';
import * as field from '../fields.ts';
import { checkPlainName } from '../names.ts';
import { needOfGuard } from './keys.ts';

const CONDITION = field.record({
  key: field.text().optional(),
  revision: field.revision.optional(),
  value: field.value.optional(),
  lock: field.text().optional(),
  fence: field.integer(0).optional(),
});

const ACTION = field.record({
  op: field.oneOf(['get', 'put', 'delete', 'increment']),
  key: field.text(),
  value: field.value.optional(),
  lease: field.leaseId.optional(),
  keep: field.flag().optional(),
  lingerMs: field.integer(1, LIMITS.maxTtlMs).optional(),
  by: field.integer(Number.MIN_SAFE_INTEGER).optional(),
});

const OPTIONS_OF_ACTION = {
  get: [],
  delete: [],
  put: ['value', 'lease', 'keep', 'lingerMs'],
  increment: ['by', 'lease'],
};

const actions = field.batchOf(ACTION, LIMITS.transactionLength).default([]);

/** Where a value makes no sense, null stands for an option left out, as it does elsewhere. */
function givenIn(fields: object, takesValue: boolean): string[] {
  return Object.entries(fields)
    .filter(
      ([name, given]) =>
        given !== undefined && (name !== 'value' || given !== 'null' || takesValue),
    )
    .map(([name]) => name);
}

function readCondition(fields: z.output<typeof CONDITION>, index: number): Condition {
  const { fence, key, lock, revision, value } = fields;
  if (givenIn(fields, revision === undefined && lock === undefined).length === 2) {
    if (lock !== undefined && fence !== undefined) return { lock, fence };
    if (key !== undefined && revision !== undefined) return { key, revision };
    if (key !== undefined && value !== undefined && lock === undefined) return { key, value };
  }
  throw invalid(`"if.${index}" must be {key, revision}, {key, value} or {lock, fence}.`);
}

function readAction({ key, op, ...options }: z.output<typeof ACTION>, path: string): Action {
  const allowed: string[] = OPTIONS_OF_ACTION[op];
  const stray = givenIn(options, op === 'put').find((name) => !allowed.includes(name));
  if (stray !== undefined) throw invalid(`"${path}" is a ${op}, which takes no "${stray}".`);

  const { by = 1, lease, value } = options;
  if (op === 'increment') return { op, key, by, lease };
  if (op !== 'put') return { op, key };
  if (value === undefined) throw invalid(`"${path}" is a put, which needs a "value".`);
  return { op, key, value, lease, afterLease: readAfterLease(options, path) };
}

function readAfterLease(
  { keep, lease, lingerMs }: { keep?: boolean; lease?: string; lingerMs?: number },
  path: string,
): AfterLease | undefined {
  if (!keep && lingerMs === undefined) return undefined;
  if (lease === undefined || (keep && lingerMs !== undefined)) {
    throw invalid(`"${path}" takes one of "keep" and "lingerMs", and only with a "lease".`);
  }
  return lingerMs ?? 'keep';
}

function readBranch(list: z.output<typeof ACTION>[], name: string): Action[] {
  field.checkWrittenSize(
    list.map(({ value = '' }) => value),
    list.map(({ key }) => key),
  );
  return list.map((action, index) => readAction(action, `${name}.${index}`));
}

function needOf(part: Condition | Action): Need {
  if ('lock' in part) return needOfGuard(part);
  return {
    access: 'op' in part && part.op !== 'get' ? 'write' : 'read',
    name: checkPlainName(part.key),
  };
}

export const transactionEndpoint = endpoint({
  method: 'POST',
  path: '/txn',
  query: NO_FIELDS,
  body: z.object({
    if: field.batchOf(CONDITION, LIMITS.transactionLength).default([]),
    // oxlint-disable-next-line unicorn/no-thenable -- The contract names it so, and it is no function.
    then: actions,
    else: actions,
  }),
  plan({ body }) {
    const conditions = body.if.map(readCondition);
    const onSuccess = readBranch(body.then, 'then');
    const onFailure = readBranch(body.else, 'else');
    const need = [...conditions, ...onSuccess, ...onFailure].map(needOf);
    const type = need.some(({ access }) => access === 'write') ? 'write' : 'read';
    const operation = { type: 'kv.txn', conditions, onSuccess, onFailure } as const;
    return { need: [{ access: 'read' }, ...need], intent: { type, operation } };
  },
});
