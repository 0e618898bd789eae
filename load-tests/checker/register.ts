import type { Model } from './linearizability.ts';

type Value = string | number | null;

/** An outcome that is not known is left out. An empty register holds null. */
export type RegisterStep =
  | { op: 'read'; value: Value }
  | { op: 'write'; value: Value }
  | { op: 'append'; value: string }
  | { op: 'swap'; expected: Value; value: Value; succeeded?: boolean }
  | { op: 'decide'; value: Value; chosen?: Value };

/** A key, or a decision. */
export const register: Model<Value, RegisterStep> = {
  initial: null,
  apply(state, step) {
    switch (step.op) {
      case 'read':
        return state === step.value ? state : undefined;
      case 'write':
        return step.value;
      case 'append':
        return `${state ?? ''}${step.value}`;
      case 'swap': {
        const succeeds = state === step.expected;
        if (succeeds !== (step.succeeded ?? succeeds)) return undefined;
        return succeeds ? step.value : state;
      }
      case 'decide': {
        const chosen = state ?? step.value;
        return chosen === (step.chosen ?? chosen) ? chosen : undefined;
      }
    }
  },
  changesNothing: (step) => step.op === 'read' || (step.op === 'swap' && step.succeeded === false),
};
