import { Blobs } from '../blobs/blobs.ts';
import { Channels } from '../channels/channels.ts';
import { coordination } from '../coordination/machine.ts';
import { Decisions } from '../decisions/decisions.ts';
import { Engines } from '../engines/engines.ts';
import { Groups } from '../groups/groups.ts';
import { groupTotalsIn } from '../groups/records.ts';
import { keyTotalsIn } from '../keys/records.ts';
import { READ_CLOCK } from '../lane/clock-check.ts';
import { COORDINATION_LANE, Lane, type AnyLane, type LaneParts } from '../lane/lane.ts';
import { NO_TOTALS, totals } from '../locks/records.ts';
import { SlowHolders } from '../ring/slow-holders.ts';
import { Load } from '../runtime/load.ts';
import type { Reachability } from '../runtime/network.ts';
import { Sockets } from '../sockets/sockets.ts';
import { Tester } from '../vcube/tester.ts';
import { Tree } from '../vcube/tree.ts';
import { View } from '../vcube/view.ts';
import { Desk } from './desk.ts';
import type { Relay } from './relay.ts';
import { Rounds } from './rounds.ts';

/** Time for a reset node to find its holder, which keeps rounds going if they are needed. */
const ROUNDS_AFTER_RESET_MS = 5000;

export interface MemberParts extends Pick<
  LaneParts,
  'host' | 'peers' | 'roster' | 'deadlines' | 'tuning'
> {
  relay: Relay;
}

/** The protocols that a node runs once it knows that it belongs to a namespace. */
export class Member {
  readonly view: View;
  readonly desk: Desk;
  readonly channels: Channels;
  readonly decisions: Decisions;
  readonly blobs: Blobs;
  readonly engines: Engines;
  readonly groups: Groups;
  readonly sockets: Sockets;
  readonly #rounds: Rounds;
  readonly #coordination: AnyLane;

  constructor(parts: MemberParts) {
    const { deadlines, host, peers, roster } = parts;
    const view = new View(host, roster);
    const slowHolders = new SlowHolders(host, peers);
    const tester = new Tester(slowHolders, roster, view, parts.tuning.testing);
    const rounds = new Rounds(host, deadlines, () => {
      slowHolders.runRound((node) => this.#relieve(node));
      tester.runRound();
      this.#coordination.runRound();
      this.channels.runRound();
      this.groups.runRound();
      this.engines.runRound();
    });

    // The view takes rounds to change. A missed call of our own is known at once.
    const seemsDown = (peer: number): boolean => view.isSuspected(peer) || peers.isSilent(peer);
    const reachability: Reachability = {
      seemsDown,
      byPreference: () => [
        ...roster.peers.filter((peer) => !seemsDown(peer)),
        ...roster.peers.filter(seemsDown),
      ],
      timeoutMs: (peer) => peers.timeoutMs(peer),
    };
    peers.serve(READ_CLOCK, (_request, respond) => respond(null));

    const tree = new Tree(roster, seemsDown);
    const shared = { ...parts, view, tree, reachability, activity: rounds };
    const load = new Load(host);
    const desk = new Desk({ ...parts, load, member: this });
    const lane = new Lane(shared, COORDINATION_LANE, coordination, {
      onApplied: (changes) => {
        this.channels.watches.onApplied(changes);
        this.groups.onApplied(changes);
      },
    });
    const channels = new Channels(shared, lane, (...call) => desk.callLane(...call));
    this.view = view;
    this.desk = desk;
    this.channels = channels;
    this.decisions = new Decisions(shared);
    this.blobs = new Blobs(shared, channels.repair);
    this.groups = new Groups(shared, lane, (...call) => desk.callLane(...call));
    this.engines = new Engines(shared, (...call) => desk.callLane(...call));
    this.#rounds = rounds;
    this.#coordination = lane;
    this.sockets = new Sockets({
      ...parts,
      channels,
      challenges: this.groups.challenges,
      load,
      fulfil: (...call) => desk.fulfil(...call),
      ifCutOff: (run) => {
        if (this.groups.isCutOff) lane.checkMajority((hasMajority) => hasMajority || run());
      },
    });
    // Another deadline may take the place of the alarm that was to keep the rounds going.
    if (coordination.hasWaiters(lane.log)) rounds.extend(ROUNDS_AFTER_RESET_MS);
  }

  lane(id: number): AnyLane {
    return id === COORDINATION_LANE ? this.#coordination : this.channels.streams.lane(id);
  }

  /** As of this node's replica. */
  gauges(): Record<string, number> {
    const { log } = this.#coordination;
    const { claimCount, leaseCount, waiterCount } = totals.get(log, []) ?? NO_TOTALS;
    const { bytes, count } = keyTotalsIn(log);
    const blobs = this.blobs.store.totals;
    const { memberCount, trustedCount } = groupTotalsIn(log);
    return {
      leases: leaseCount,
      holders: claimCount - waiterCount,
      waiters: waiterCount,
      keys: count,
      key_bytes: bytes,
      blobs: blobs.count,
      blob_bytes: blobs.bytes,
      engine_holders: this.engines.counts.holders,
      engine_waiters: this.engines.counts.waiters,
      group_members: memberCount,
      group_suspects: memberCount - trustedCount,
    };
  }

  /** The alarm was an earlier instance's, and the deadlines that it stood for are lost. */
  onInheritedAlarm(): void {
    this.#rounds.extend(ROUNDS_AFTER_RESET_MS);
    this.channels.repair.askAround();
    this.blobs.sweep();
  }

  /** Asks a slow node for its tokens. Returns whether it holds any. */
  #relieve(node: number): boolean {
    const lanes = [this.#coordination, ...this.channels.streams.active];
    const held = lanes.filter(({ token }) => token.holder === node);
    for (const lane of held) lane.askForToken();
    return held.length > 0;
  }
}
