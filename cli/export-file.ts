import { createReadStream } from 'node:fs';
import type { ExportItem } from '../client/index.ts';
import { encodingOf } from '../shared/encoding.ts';
import { parseExactly } from '../shared/json.ts';
import { LIMITS } from '../shared/limits.ts';
import { UserError } from './user-error.ts';

const MAX_LINE_LENGTH = 4 * LIMITS.bodyBytes;

/** Reads JSON Lines. A shell may have saved them as UTF-16, and with other line ends. */
export async function* readExport(path: string): AsyncGenerator<ExportItem, void> {
  let number = 0;
  try {
    for await (const line of linesOf(path)) {
      number++;
      if (line.trim() !== '') yield parseExactly(line) as ExportItem;
    }
  } catch (error) {
    const place = error instanceof SyntaxError ? `line ${number} of ${path}` : path;
    throw new UserError(`Cannot read ${place}: ${(error as Error).message}`);
  }
}

async function* linesOf(path: string): AsyncGenerator<string, void> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = '';
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true });
    const lines = (rest + decoder.decode(chunk, { stream: true })).split(/\r\n|\r(?!$)|\n/);
    rest = lines.pop() ?? '';
    if (rest.length > MAX_LINE_LENGTH) throw new Error('A line is longer than any export has.');
    yield* lines;
  }
  yield rest + (decoder?.decode() ?? '');
}
