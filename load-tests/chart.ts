import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, View } from 'vega';
import { compile, type TopLevelSpec } from 'vega-lite';

export interface Point {
  /** The panel. */
  measure: string;
  side: string;
  value: number;
}

/** A panel for each measure, with a bar for each side's median and a line for its range. */
export function drawBars(folder: string, name: string, values: Point[]): Promise<void> {
  const y = { field: 'side', type: 'nominal', sort: null, title: null } as const;
  const x = { field: 'value', type: 'quantitative', title: null } as const;
  const color = {
    condition: { test: 'indexof(datum.side, "Tessera") === 0', value: '#2b6cb0' },
    value: '#a0aec0',
  };
  return draw(folder, name, {
    data: { values },
    facet: { field: 'measure', sort: null, title: null },
    columns: 2,
    resolve: { scale: { x: 'independent', y: 'independent' } },
    spec: {
      width: 220,
      layer: [
        { mark: 'bar', encoding: { y, color, x: { ...x, aggregate: 'median' } } },
        {
          mark: 'rule',
          encoding: { y, x: { ...x, aggregate: 'min' }, x2: { field: 'value', aggregate: 'max' } },
        },
      ],
    },
  });
}

/** A panel for each measure, over time. */
export function drawLines(
  folder: string,
  name: string,
  values: (Omit<Point, 'side'> & { minutes: number })[],
): Promise<void> {
  return draw(folder, name, {
    data: { values },
    facet: { field: 'measure', sort: null, title: null },
    resolve: { scale: { y: 'independent' } },
    spec: {
      width: 200,
      height: 120,
      mark: 'line',
      encoding: {
        x: { field: 'minutes', type: 'quantitative' },
        y: { field: 'value', type: 'quantitative', title: null },
      },
    },
  });
}

async function draw(folder: string, name: string, spec: TopLevelSpec): Promise<void> {
  const view = new View(parse(compile(spec).spec), { renderer: 'none' });
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, `${name}.svg`), await view.toSVG());
}
