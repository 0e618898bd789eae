import { messages } from '../../objects/channels/records.ts';
import { storedFormat } from '../../objects/runtime/schema.ts';
import { LOCAL_SPACES, LocalState } from '../../objects/state/local-state.ts';
import { insist } from './violation.ts';
import type { World } from './world.ts';

/** A number in the leaderless sequence is the same message on every disk, with or without a reader. */
export function checkOneSequence({ objects }: World): void {
  const ids = new Map<number, string>();
  for (const { disk, id: node } of objects.filter((object) => storedFormat(object.disk) > 0)) {
    for (const { id, seq } of messages.scan(new LocalState(disk, LOCAL_SPACES.leaderless))) {
      const known = ids.get(seq) ?? id;
      insist(known === id, 'Nodes disagree about the order.', { node, seq, id, known });
      ids.set(seq, id);
    }
  }
}
