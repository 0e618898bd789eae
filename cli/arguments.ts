import { buffer } from 'node:stream/consumers';
import { InvalidArgumentError } from 'commander';
import { decodeText } from '../shared/encoding.ts';
import { parseExactly } from '../shared/json.ts';
import { UserError } from './user-error.ts';

const MS_PER_UNIT: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const number = Number(text);
    if (/^\d+$/.test(text) && number >= min && number <= max) return number;
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

/** In milliseconds. A bare number other than 0 is refused, since its unit would be a guess. */
export function duration(text: string): number {
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?)(ms|s|m|h|d)/gy)];
  if (text !== '0' && (text === '' || parts.map(([part]) => part).join('') !== text)) {
    throw new InvalidArgumentError('It must be a duration, such as 500ms, 30s, 5m or 1h30m.');
  }
  return Math.round(
    parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (MS_PER_UNIT[unit] ?? 0), 0),
  );
}

export const VALUE_HELP = 'JSON, or else taken as a string; "-" reads it from standard input';

export async function readValue(
  given: string,
  { string }: { string?: boolean } = {},
): Promise<unknown> {
  const text =
    given === '-'
      ? decodeText(await buffer(process.stdin), 'The input').replace(/\r?\n$/, '')
      : given;
  if (string) return text;
  try {
    return parseExactly(text);
  } catch (error) {
    if (!/^\s*[{["]/.test(text)) return text;
    throw new UserError(
      `The value looks like JSON, but is not. ${(error as Error).message}. For text, add --string.`,
    );
  }
}
