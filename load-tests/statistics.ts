export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

/** The median, and the range in brackets. */
export function summarise(values: readonly number[]): string {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)].map(
    (value) => value.toFixed(value < 10 ? 2 : 0),
  );
  return `${middle} (${low} to ${high})`;
}

/** Figures from repeated runs, by label. */
export class Samples {
  readonly #values = new Map<string, number[]>();

  note(label: string, value: number): void {
    this.#values.set(label, [...(this.#values.get(label) ?? []), value]);
  }

  print(): void {
    for (const [label, values] of this.#values) {
      console.log(`  ${label.padEnd(72)}${summarise(values)}`);
    }
  }
}
