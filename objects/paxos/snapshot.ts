// A snapshot is read from the live state, piece by piece, while writes go on. Each piece brings the
// log since the one before, so the receiver's partial copy is always exact as of one slot. The
// sender keeps nothing between pieces, and any node can send the next.
import { decodeEntry, encodeEntry } from '../state/entry.ts';
import { after, ALL_KEYS } from '../state/keys.ts';
import type { Row } from '../state/overlay.ts';
import type { Space } from '../state/space.ts';
import type { Log } from './log.ts';
import type { SnapshotPiece, SnapshotProgress } from './messages.ts';

export function readPiece(
  log: Log,
  received: SnapshotProgress | undefined,
  pieceSize: number,
): SnapshotPiece {
  const canGoOn =
    received !== undefined && received.slot <= log.applied && log.reachesBackTo(received.slot);
  const start = canGoOn ? received : { slot: log.applied, lastKey: '' };
  const entries = log.entriesAfter(start.slot, pieceSize);
  const slot = start.slot + entries.length;

  // Rows show the state as of now, so they have to wait until the entries have come that far.
  const { rows, isLast } =
    slot === log.applied ? readRows(log, start.lastKey, pieceSize) : { rows: [], isLast: false };
  return {
    type: 'snapshot',
    isFirst: !canGoOn,
    entries,
    rows: encodeEntry(rows),
    progress: { slot, lastKey: rows.at(-1)?.[0] ?? start.lastKey },
    isLast,
  };
}

function readRows(log: Log, lastKey: string, maxSize: number): { rows: Row[]; isLast: boolean } {
  const rows: Row[] = [];
  let size = 0;
  for (const row of log.scan(after(lastKey, ALL_KEYS))) {
    if (size >= maxSize) return { rows, isLast: false };
    rows.push(row);
    size += row[0].length + row[1].length;
  }
  return { rows, isLast: true };
}

export function writePiece(space: Space, piece: SnapshotPiece): void {
  if (piece.isFirst) space.clear();
  const changes = new Map([...piece.entries, piece.rows].flatMap(decodeEntry));
  space.write(changes);
}
