/** A broken promise of the product, or a broken rule of the platform. */
export class Violation extends Error {}

export function insist(condition: unknown, what: string, ...facts: unknown[]): asserts condition {
  if (!condition)
    throw new Violation([what, ...facts.map((fact) => JSON.stringify(fact))].join('\n  '));
}
