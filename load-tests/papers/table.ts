export type Cell = string | number | bigint;

export interface Table {
  title: string;
  columns: string[];
  rows: Cell[][];
}

/** The experiments on some related papers. Each makes one table. */
export type Family = (() => Table)[];

/** As Markdown, so that it can go into the docs as it is. */
export function describeTable({ columns, rows, title }: Table): string {
  const texts = [columns, ...rows.map((row) => row.map(describeCell))];
  const widths = columns.map((_name, index) =>
    Math.max(3, ...texts.map((row) => row[index]?.length ?? 0)),
  );
  const rule = widths.map((width) => '-'.repeat(width));
  const lines = texts.toSpliced(1, 0, rule).map((row) => {
    const padded = row.map((text, index) => text.padEnd(widths[index] ?? 0));
    return `| ${padded.join(' | ')} |`;
  });
  return [title, '', ...lines].join('\n');
}

/** Several figures in one cell. */
export function slashed(...cells: Cell[]): string {
  return cells.map(describeCell).join(' / ');
}

export function percent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

function describeCell(cell: Cell): string {
  return typeof cell === 'string' ? cell : cell.toLocaleString('en', { maximumFractionDigits: 1 });
}
