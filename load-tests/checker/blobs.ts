import { bySubject, type Entry, type Finding } from './history.ts';

/** A blob comes back with its own hash, and is never missing after a put was acknowledged. */
export function checkBlobs(entries: Entry[]): Finding[] {
  return [...bySubject(entries, 'blob')].flatMap(([hash, calls]): Finding[] => {
    const answered = calls.filter(({ outcome }) => outcome === 'ok');
    const wrong = answered.find((call) => call.hash !== hash && (call.hash || call.op === 'put'));
    if (wrong !== undefined) {
      return [{ verdict: 'violated', message: `The blob ${hash} was altered.`, evidence: [wrong] }];
    }
    const puts = answered.filter(({ op }) => op === 'put');
    const storedAtMs = Math.min(...puts.map(({ endMs }) => endMs));
    const miss = answered.find((call) => call.hash === undefined && call.startMs > storedAtMs);
    if (miss === undefined) return [];
    const message = `The blob ${hash} was stored, and then not found.`;
    return [{ verdict: 'violated', message, evidence: [...puts, miss] }];
  });
}
