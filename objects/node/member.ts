import type { Operation } from '../../shared/operations.ts';
import { READ_CLOCK } from '../lane/clock-check.ts';
import { Lane, type LaneParts } from '../lane/lane.ts';
import { coordination } from '../locks/machine.ts';
import type { Reachability } from '../runtime/network.ts';
import { Tester } from '../vcube/tester.ts';
import { View } from '../vcube/view.ts';
import { Rounds } from './rounds.ts';

const COORDINATION_LANE = 0;

export type MemberParts = Pick<LaneParts, 'host' | 'peers' | 'roster' | 'deadlines' | 'tuning'>;

/** The protocols that a node runs once it knows that it belongs to a namespace. */
export class Member {
  readonly view: View;
  readonly rounds: Rounds;
  readonly lane: Lane<Operation>;

  constructor(parts: MemberParts) {
    const { deadlines, host, peers, roster } = parts;
    const view = new View(host, roster);
    const tester = new Tester(peers, roster, view);
    const rounds = new Rounds(host, deadlines, () => {
      tester.runRound();
      this.lane.runRound();
    });

    // The view takes rounds to change. A missed call of our own is known at once.
    const seemsDown = (peer: number): boolean => view.isSuspected(peer) || peers.isSilent(peer);
    const reachability: Reachability = {
      byPreference: () => [
        ...roster.peers.filter((peer) => !seemsDown(peer)),
        ...roster.peers.filter(seemsDown),
      ],
      timeoutMs: (peer) => peers.timeoutMs(peer),
    };

    peers.serve(READ_CLOCK, (_request, respond) => respond(null));
    this.view = view;
    this.rounds = rounds;
    const shared = { ...parts, view, reachability, activity: rounds };
    this.lane = new Lane(shared, COORDINATION_LANE, coordination);
  }
}
