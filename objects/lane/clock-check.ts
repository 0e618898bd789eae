import { CLOCK_SKEW_MS } from '../../shared/limits.ts';
import type { Proposer } from '../paxos/proposer.ts';
import type { Clock } from '../runtime/host.ts';
import type { Method } from '../runtime/network.ts';
import type { ClockReading, Peers } from '../runtime/peers.ts';
import type { Roster } from '../runtime/roster.ts';

/** Every reply carries its sender's clock, so this asks for nothing else. */
export const READ_CLOCK: Method<null, null> = { name: 'clock.read' };

const TOLERANCE_MS = 2 * CLOCK_SKEW_MS;

/** Judged by our own clock, so that a jump of it makes every reading stale. */
const FRESH_MS = 2000;

export interface ClockCheckParts {
  clock: Clock;
  peers: Pick<Peers, 'call' | 'clockOf'>;
  roster: Roster;
  proposer: Pick<Proposer, 'confirm'>;
}

/** Keeps a holder whose clock is plainly wrong from stamping deadlines, or ending leases. */
export class ClockCheck {
  readonly #parts: ClockCheckParts;
  #askedAllAtMs = -Infinity;

  constructor(parts: ClockCheckParts) {
    this.#parts = parts;
  }

  /** Usually answers at once, from the replies to the last batch. */
  run(onDone: (isClockOff: boolean) => void): void {
    const { proposer, roster } = this.#parts;
    if (this.#freshReadings().length + 1 >= roster.majority) this.#settle(onDone);
    else proposer.confirm(() => this.#settle(onDone));
  }

  #settle(onDone: (isClockOff: boolean) => void): void {
    const { clock, peers, roster } = this.#parts;
    const verdict = this.#verdict();
    if (verdict !== 'unsure' || this.#isFresh(this.#askedAllAtMs)) return onDone(verdict === 'off');

    // Two clocks differ, and it takes a third to tell which is wrong. If none answers, we go on.
    const unheard = new Set(roster.peers);
    const hear = (peer: number): void => {
      if (!unheard.delete(peer)) return;
      if (unheard.size > 0 && this.#verdict() === 'unsure') return;
      unheard.clear();
      this.#askedAllAtMs = clock.now();
      onDone(this.#verdict() === 'off');
    };
    for (const peer of roster.peers) {
      peers.call(peer, READ_CLOCK, null, { onReply: () => hear(peer), onMiss: () => hear(peer) });
    }
  }

  /** Off means that a majority is on one side of us. The median clock never is, so one can lead. */
  #verdict(): 'agrees' | 'off' | 'unsure' {
    const { majority } = this.#parts.roster;
    const readings = this.#freshReadings();
    const ahead = readings.filter((reading) => reading.leastAheadMs > TOLERANCE_MS).length;
    const behind = readings.filter((reading) => reading.mostAheadMs < -TOLERANCE_MS).length;
    const mostOnOneSide = Math.max(ahead, behind);
    if (mostOnOneSide >= majority) return 'off';
    return readings.length + 1 - mostOnOneSide >= majority ? 'agrees' : 'unsure';
  }

  #freshReadings(): ClockReading[] {
    const { peers, roster } = this.#parts;
    return roster.peers
      .map((peer) => peers.clockOf(peer))
      .filter((reading) => reading !== undefined)
      .filter((reading) => this.#isFresh(reading.atMs));
  }

  #isFresh(atMs: number): boolean {
    const ageMs = this.#parts.clock.now() - atMs;
    return ageMs >= 0 && ageMs < FRESH_MS;
  }
}
