import type { Settings } from '../../shared/settings.ts';
import type { Method, Network } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import { DivhaTargets } from './divha.ts';
import { testedBy } from './topology.ts';
import type { View } from './view.ts';

const TEST: Method<null, readonly number[]> = { name: 'vcube.test' };

/** One lost call would otherwise spread a suspicion to every node. */
const TRIES_BEFORE_SUSPICION = 2;

/** Runs the testing rounds, and answers other nodes' tests. */
export class Tester {
  readonly #network: Network;
  readonly #roster: Roster;
  readonly #view: View;
  readonly #divha: DivhaTargets | undefined;
  /** The number of the latest test that had a result, for each peer. */
  readonly #latestResult = new Map<number, number>();
  #testCount = 0;

  constructor(
    network: Network,
    roster: Roster,
    view: View,
    testing: Settings['testing'] = 'vcube',
  ) {
    this.#network = network;
    this.#roster = roster;
    this.#view = view;
    this.#divha = testing === 'divha' ? new DivhaTargets(roster.self, roster.size) : undefined;
    network.serve(TEST, (_request, respond) => respond(view.counters));
  }

  /** Tests every cluster at once. Suspects are tested too: that is how a recovery is seen. */
  runRound(): void {
    const { self, size } = this.#roster;
    const { isSuspected } = this.#view;
    for (const peer of this.#divha?.given(isSuspected) ?? testedBy(self, size, isSuspected)) {
      this.#test(peer, isSuspected(peer) ? 1 : TRIES_BEFORE_SUSPICION);
    }
  }

  #test(peer: number, tries: number): void {
    const number = ++this.#testCount;
    const record = (counters: readonly number[] | undefined): void => {
      // A test can end after a later one, whose result is the one that counts.
      if (number < (this.#latestResult.get(peer) ?? 0)) return;
      this.#latestResult.set(peer, number);
      this.#view.recordTest(peer, counters);
    };
    this.#network.call(peer, TEST, null, {
      onReply: record,
      onMiss: () => (tries > 1 ? this.#test(peer, tries - 1) : record(undefined)),
    });
  }
}
