import type { Epoch, Positions } from '../../shared/channels.ts';
import type { Clock } from '../runtime/host.ts';
import type { Method, Network, Reachability } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Epochs } from './epochs.ts';
import { covers } from './positions.ts';
import type { Repair, Replicated } from './repair.ts';
import type { LogEntry, SourceLog } from './source-log.ts';

const ROLL_CALL: Method<null, Positions> = { name: 'epochs.roll-call' };

/** With nothing delivered for this long, the peers are called. Stragglers then get as long again. */
const PATIENCE_MS = 500;
const TRIES_PER_PEER = 2;

export interface EpochWatchParts {
  clock: Clock;
  network: Network;
  reachability: Reachability;
  repair: Repair;
  roster: Roster;
  epochs: Epochs;
  log: Pick<SourceLog<LogEntry, unknown>, 'digest' | 'onDigest' | 'pull' | 'settle'>;
  /** A number that grows with each delivery. */
  progress(): number;
  /** Answers with the latest epoch that the coordination lane has chosen, or with none on failure. */
  propose(epoch: Epoch, onChosen: (chosen?: Epoch) => void): void;
}

/**
 * Decides when an epoch is to end, and gets the next one chosen. Only progress depends on it. Without
 * a majority it sets no timer, and leaves it to repair, which backs off, to find a peer that is back.
 */
export class EpochWatch implements Replicated {
  readonly #parts: EpochWatchParts;
  /** The peers that missed the latest roll call. */
  #absent: readonly number[] = [];
  #chosen: Epoch | undefined;
  /** The latest epoch that this node has proposed. Only a stall has it propose that again. */
  #proposedNumber = 0;
  #isProposing = false;
  #isWatching = false;

  constructor(parts: EpochWatchParts) {
    this.#parts = parts;
    parts.network.serve(ROLL_CALL, (_request, respond) => respond(parts.log.digest()));
    parts.repair.add('epochs', this);
    this.#watch();
  }

  /** Call this whenever the node has taken something in, before that is stored. */
  review(): void {
    const { epochs, log, reachability, roster } = this.#parts;
    if (this.#chosen !== undefined && covers(log.digest(), this.#chosen.cut)) {
      epochs.begin(this.#chosen);
      this.#chosen = undefined;
    }
    epochs.conclude();
    this.#watch();

    const { proposal } = epochs;
    if (proposal === undefined || proposal.number === this.#proposedNumber) return;
    const isAwaited = (peer: number): boolean =>
      !proposal.stampers.includes(peer) && !reachability.seemsDown(peer);
    if (!roster.peers.some(isAwaited)) this.#propose();
  }

  digest(): Positions {
    return [];
  }

  owes(_theirs: Positions, peer: number): boolean {
    return this.#isWaiting && this.#absent.includes(peer);
  }

  /** Settling watches again, and frees the entries that the peer was the last to get. */
  onDigest(): void {
    this.#parts.log.settle();
  }

  get #isWaiting(): boolean {
    const { epochs } = this.#parts;
    return epochs.isSealed || epochs.stamping.hasOpen;
  }

  #watch(): void {
    if (this.#isWatching || !this.#isWaiting) return;
    const { clock, epochs, log, repair, roster } = this.#parts;
    const mark = (): number => this.#parts.progress() + epochs.number;
    const markBefore = mark();
    const isStalled = (): boolean => this.#isWaiting && mark() === markBefore;
    const watchAgain = (): void => {
      this.#isWatching = false;
      this.#watch();
    };

    this.#isWatching = true;
    clock.after(PATIENCE_MS, () => {
      if (!isStalled()) return watchAgain();
      epochs.saySure();
      log.settle();
      this.#callRoll((absent) => {
        this.#absent = absent;
        if (!isStalled()) return watchAgain();
        if (roster.size - absent.length < roster.majority) {
          this.#isWatching = false;
          return repair.noteDoubt();
        }
        this.#onStalled();
        watchAgain();
      });
    });
  }

  #onStalled(): void {
    const { epochs, log } = this.#parts;
    if (epochs.stampers.some((node) => this.#absent.includes(node))) epochs.seal();
    log.settle();
    this.#propose();
  }

  /** Finds who is away, and fetches from the others whatever the trees have lost. */
  #callRoll(onEnd: (absent: number[]) => void): void {
    const { clock, log, network, roster } = this.#parts;
    const absent = new Set(roster.peers);
    const awaited = new Set(roster.peers);
    let isLate = false;
    let hasEnded = false;
    const check = (): void => {
      const hasMajority = roster.size - absent.size >= roster.majority;
      if (hasEnded || (awaited.size > 0 && !(isLate && hasMajority))) return;
      hasEnded = true;
      onEnd([...absent]);
    };
    const call = (peer: number, tries: number): void => {
      network.call(peer, ROLL_CALL, null, {
        onReply: (heads) => {
          absent.delete(peer);
          awaited.delete(peer);
          log.onDigest(heads, peer);
          check();
        },
        onMiss: () => {
          if (tries > 1) return call(peer, tries - 1);
          awaited.delete(peer);
          check();
        },
      });
    };
    for (const peer of roster.peers) call(peer, TRIES_PER_PEER);
    clock.after(PATIENCE_MS, () => {
      isLate = true;
      check();
    });
  }

  #propose(): void {
    const { clock, epochs, log } = this.#parts;
    const { proposal } = epochs;
    if (proposal === undefined || this.#isProposing) return;
    this.#isProposing = true;
    this.#proposedNumber = proposal.number;
    const onChosen = (chosen?: Epoch): void => {
      this.#isProposing = false;
      if (chosen?.number !== epochs.number + 1) return;
      this.#chosen = chosen;
      log.settle();
      if (this.#chosen !== undefined) log.pull(chosen.cut);
    };
    // The present step has yet to be stored, and must not be entered again.
    clock.after(0, () => this.#parts.propose(proposal, onChosen));
  }
}
