/** Users' text could otherwise move the cursor, or forge a line. */
export function printable(text: string): string {
  const escape = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replaceAll(/[\p{Control}\u202a-\u202e\u2066-\u2069]/gu, escape);
}

/** One line: a plain string as it is, and anything else as JSON. */
export function show(value: unknown): string {
  const isPlain = typeof value === 'string' && printable(value) === value;
  return isPlain ? value : printable(JSON.stringify(value));
}

export function tell(message: string): void {
  console.error(`tessera: ${printable(message)}`);
}

export function formatTable(rows: (string | number)[][]): string {
  const cells = rows.map((row) => row.map((cell) => printable(`${cell}`)));
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  const lines = cells.map((row) =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  '),
  );
  return lines.map((line) => line.trimEnd()).join('\n');
}
