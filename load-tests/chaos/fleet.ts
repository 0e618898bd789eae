import { setTimeout } from 'node:timers/promises';
import { outcomeOf, type Round } from './round.ts';

/** Takes turns in a ring, and at times dies with the token. */
export async function useRing(round: Round, client: string): Promise<void> {
  const path = `/rings/${round.name}`;
  for (; !round.isStopping; await round.pause(200)) {
    const { lease } = (await round.send<{ lease: string }>('POST', '/leases', { ttlMs: 1000 }))
      .body;
    if (lease === undefined) continue;
    while (!round.isStopping) {
      type Turn = { count: number; skipped: number; payload: number | null };
      const answer = await round.send<Turn>('POST', path, { lease, waitMs: 500 });
      const { count, payload = null, skipped = 0 } = answer.body;
      if (answer.status === 410) break;
      if (count !== undefined) {
        await round.pause(100);
        const pass = round.random.chance(0.1)
          ? undefined
          : await round.send('PUT', path, { lease, count, payload: count });
        const passed =
          pass === undefined || pass.status === 409 ? 'failed' : outcomeOf(pass.status);
        round.record(client, path, answer, {
          type: 'turn',
          lease,
          count,
          payload,
          skipped,
          passed,
        });
        if (passed !== 'ok') break;
      }
      await round.send('PUT', `/leases/${lease}`);
    }
  }
}

/** Joins a group again and again, sends heartbeats, late ones too, and reads the view. */
export async function useGroup(round: Round, member: string): Promise<void> {
  const path = `/groups/${round.name}`;
  let former: number | undefined;
  for (; !round.isStopping; await round.pause(1000)) {
    const joined = await round.send<{ incarnation: number }>('POST', path, {
      member,
      intervalMs: 200,
    });
    const { incarnation } = joined.body;
    if (incarnation === undefined) continue;
    round.record(member, path, joined, { type: 'join', incarnation });

    while (!round.isStopping && round.random.chance(0.85)) {
      const late = round.random.chance(0.3) ? former : undefined;
      await round.send('POST', path, { member, incarnation: late ?? incarnation });
      type View = {
        view: number;
        members: { member: string; incarnation: number; state: string }[];
      };
      const read = await round.send<View>('GET', path);
      const { members = [], view } = read.body;
      const listed = members.map((one) => [one.member, one.incarnation, one.state] as const);
      if (view !== undefined)
        round.record(member, path, read, { type: 'view', view, members: listed });
      await setTimeout(200);
    }
    former = incarnation;
  }
}
