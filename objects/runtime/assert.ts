/** Guards an invariant. Failing resets the node, which is safer than going on. */
export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) throw new Error(`Invariant broken: ${invariant}`);
}

export function required<Value>(value: Value | undefined, invariant: string): Value {
  assert(value !== undefined, invariant);
  return value;
}
