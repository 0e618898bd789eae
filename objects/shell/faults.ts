import { delayBetween, NO_FAULTS, type Faults } from '../../shared/operations.ts';

const STORAGE_KEY = 'faults';

/** Past this, a stalled node refuses calls, as an overloaded object does. */
const MAX_HELD_CALLS = 50_000;

interface StoredFaults {
  run: string;
  faults: Faults;
}

/** The faults injected into one node. They are stored, since a node can hibernate under them. */
export class FaultInjector {
  readonly #storage: SyncKvStorage;
  readonly #self: number;
  readonly #run: string | undefined;
  #faults = NO_FAULTS;
  #held: (() => void)[] = [];

  /** Without a `run`, fault injection is off. */
  constructor(storage: SyncKvStorage, self: number, run: string | undefined) {
    this.#storage = storage;
    this.#self = self;
    this.#run = run;
    const stored = run === undefined ? undefined : storage.get<StoredFaults>(STORAGE_KEY);
    if (stored !== undefined && stored.run === run) this.#faults = stored.faults;
  }

  get faults(): Faults {
    return this.#faults;
  }

  get isCrashed(): boolean {
    return this.#faults.crashed.includes(this.#self);
  }

  get isStalled(): boolean {
    return this.#faults.stalled.includes(this.#self);
  }

  get refusesCalls(): boolean {
    return this.isCrashed || this.#held.length >= MAX_HELD_CALLS;
  }

  replace(faults: Faults): void {
    if (this.#run === undefined) throw new Error('Fault injection is off.');
    this.#storage.put<StoredFaults>(STORAGE_KEY, { run: this.#run, faults });
    this.#faults = faults;
    for (const input of this.#held.splice(0)) this.admit(input);
  }

  /**
   * Handles an input now, or once the fault has ended. A crash drops its instance, and with it all
   * that is held. The next may outlast the crash, so the work that it began on starting is kept.
   */
  admit(input: () => void): void {
    if (this.isCrashed || this.isStalled) this.#held.push(input);
    else input();
  }

  /** Sends a call to `peer` through the faulty network. Each copy's `send` gets a reply filter. */
  transmit(peer: number, send: (isReplyLost: () => boolean) => void): void {
    const { duplicate } = this.#faults;
    const delayMs = delayBetween(this.#faults, this.#self, peer);
    const isLost = (): boolean => this.#isLost(peer);
    const sendCopy = (): void => {
      if (!this.isCrashed && !isLost()) send(isLost);
    };
    for (let copies = Math.random() < duplicate ? 2 : 1; copies > 0; copies--) {
      if (delayMs === 0) sendCopy();
      else setTimeout(sendCopy, delayMs);
    }
  }

  #isLost(peer: number): boolean {
    const { loss, partitions } = this.#faults;
    const sideOf = (node: number): number => partitions.findIndex((side) => side.includes(node));
    return sideOf(peer) !== sideOf(this.#self) || Math.random() < loss;
  }
}
