// What a namespace leaves behind when it is deleted, and what its successor starts from.
import { NO_TOTALS as NO_MESSAGES, totals as messageTotals } from '../channels/records.ts';
import { startEpochsAt } from '../journals/records.ts';
import { keyTotals, keyTotalsIn } from '../keys/records.ts';
import { COORDINATION_LANE } from '../lane/lane.ts';
import { NO_TOTALS, totals } from '../locks/records.ts';
import { Log, spaceOf } from '../paxos/log.ts';
import type { Founding, Sql } from '../runtime/host.ts';
import { range } from '../runtime/roster.ts';
import { TUNING } from '../runtime/tuning.ts';
import { decodeEntry } from '../state/entry.ts';
import { LOCAL_SPACES, LocalState } from '../state/local-state.ts';
import { Overlay, type Writer } from '../state/overlay.ts';

/** Each generation numbers its messages and epochs above all earlier ones. So an old cursor meets a gap. */
const NUMBERS_PER_GENERATION = 2 ** 36;

/** The highest fence or revision that this node has stored, chosen or not. */
export function highestIssued(sql: Sql): number {
  if (sql.all('SELECT 1 FROM lanes WHERE lane = ?', COORDINATION_LANE).length === 0) return 0;
  const log = new Log({ sql, report: () => {} }, COORDINATION_LANE, TUNING);
  const state = new Overlay(log);
  for (const change of log.accepted ? decodeEntry(log.accepted.entry) : []) state.set(...change);
  const { fence, revision } = totals.get(state, []) ?? NO_TOTALS;
  return Math.max(fence, revision);
}

/** Every node starts from the same state, so the logs need no entry for it. */
export function seedStorage(sql: Sql, founding: Founding, size: number): void {
  const seed = (space: number, write: (state: Writer) => void): void => {
    const state = new LocalState(sql, space);
    write(state);
    state.commit();
  };
  seed(spaceOf(COORDINATION_LANE, 0), (state) => seedCoordination(state, founding));
  for (const index of range(size))
    seed(spaceOf(index + 1, 0), (state) => seedStream(state, founding));
  seed(LOCAL_SPACES.leaderless, (state) => seedHistory(state, founding, 1));
  seed(LOCAL_SPACES.reliable, (state) => seedHistory(state, founding, size));
  seed(LOCAL_SPACES.causal, (state) => seedHistory(state, founding, size));
}

export function seedCoordination(state: Writer, { floor, generation }: Founding): void {
  if (generation === 0) return;
  // The deletion takes a revision, so that a watch from just before it is told that history is lost.
  const revision = floor + 1;
  totals.put(state, [], { ...NO_TOTALS, fence: floor, revision, forgottenRevision: revision });
  keyTotals.put(state, [], { ...keyTotalsIn(state), floor: [revision, 0] });
}

export function seedHistory(state: Writer, { generation }: Founding, sourceCount: number): void {
  if (generation === 0) return;
  const heads = range(sourceCount).fill(generation * NUMBERS_PER_GENERATION);
  messageTotals.put(state, [], { ...NO_MESSAGES, heads, lost: heads });
}

function seedStream(state: Writer, founding: Founding): void {
  seedHistory(state, founding, 1);
  if (founding.generation > 0) startEpochsAt(state, founding.generation * NUMBERS_PER_GENERATION);
}
