import { assert } from '../runtime/assert.ts';
import type { Change } from './overlay.ts';

/**
 * A log entry is what a batch changed, not what it asked for. Applying one runs no logic, so it
 * cannot fail, and replicas on different releases cannot come to differ.
 *
 * Its first line is the format. Then each change is a line with the key and a line with the value,
 * empty for a deletion. Keys hold no line feed, and nor do values, which are compact JSON.
 */
export type Entry = string;

const FORMAT = '1';

export function encodeEntry(changes: Iterable<Change>): Entry {
  const lines = [FORMAT];
  for (const [key, value = ''] of changes) {
    assert(!key.includes('\n') && !value.includes('\n'), 'keys and values are single lines');
    lines.push(key, value);
  }
  return lines.join('\n');
}

export function decodeEntry(entry: Entry): Change[] {
  const lines = entry.split('\n');
  assert(lines[0] === FORMAT, 'a log entry has a known format');
  const changes: Change[] = [];
  for (let index = 1; index < lines.length; index += 2) {
    changes.push([lines[index] ?? '', lines[index + 1] || undefined]);
  }
  return changes;
}
