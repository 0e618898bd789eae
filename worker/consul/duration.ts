const MS_OF_UNIT: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  μs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
};

const PART = /(\d+\.?\d*|\.\d+)(ns|[uµμ]s|ms|s|m|h)/gy;
const MAX_LENGTH = 64;

/** Reads a duration as Go writes it, like `1m30s` or `0.001s`, to the next whole millisecond. */
export function parseDurationMs(text: string): number | undefined {
  if (text === '0') return 0;
  if (text === '' || text.length > MAX_LENGTH) return undefined;
  let [totalMs, length] = [0, 0];
  for (const [part, count, unit = ''] of text.matchAll(PART)) {
    totalMs += Number(count) * (MS_OF_UNIT[unit] ?? 0);
    length += part.length;
  }
  // Rounding to nanoseconds first keeps 1.1s from becoming 1,101 ms.
  return length === text.length ? Math.ceil(Math.round(totalMs * 1e6) / 1e6) : undefined;
}
