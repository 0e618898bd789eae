import type { Token } from '../ring/token.ts';
import { assert, required } from '../runtime/assert.ts';
import type { Cancel } from '../runtime/host.ts';
import type { Tuning } from '../runtime/tuning.ts';
import type { Entry } from '../state/entry.ts';
import { inheritance, type Acceptor, type Promised } from './acceptor.ts';
import type { CatchUp } from './catch-up.ts';
import type { Log } from './log.ts';
import { ACCEPT, CONFIRM, PREPARE } from './messages.ts';
import { Round, type Question, type RoundParts } from './round.ts';
import type { Voting } from './voting.ts';

/** A new holder that cannot catch up in this time leaves the token to the node that is ahead. */
const CATCH_UP_PATIENCE_MS = 1000;
const CATCH_UP_RETRY_MS = 50;

export interface ProposerParts extends RoundParts {
  token: Token;
  log: Log;
  acceptor: Acceptor;
  catchUp: CatchUp;
  voting: Voting;
  tuning: Pick<Tuning, 'votes'>;
}

export interface ProposerListener {
  onNoMajority(): void;
  onTooFarBehind(nodeAhead: number): void;
}

/**
 * Multi-Paxos under one ballot: phase 1 once, then phase 2 for each slot.
 *
 * One slot is in flight at a time. An entry holds changes worked out from the state before it, so
 * it may be proposed only on top of a chosen log. Calls that arrive meanwhile make the next batch.
 */
export class Proposer {
  readonly #parts: ProposerParts;
  readonly #ballot: number;
  readonly #listener: ProposerListener;
  #cancelPending: Cancel | undefined;
  #isStopped = false;

  constructor(parts: ProposerParts, ballot: number, listener: ProposerListener) {
    this.#parts = parts;
    this.#ballot = ballot;
    this.#listener = listener;
  }

  /** Runs phase 1, and applies all that an earlier ballot may have chosen. */
  recover(onRecovered: () => void): void {
    const ballot = this.#ballot;
    this.#ask(
      {
        method: PREPARE,
        request: { ballot },
        onMajority: (promises) => this.#inherit(promises, onRecovered),
      },
      () => this.#parts.acceptor.promise(ballot),
    );
  }

  propose(entry: Entry, onChosen: () => void): void {
    const { acceptor, log } = this.#parts;
    const request = { ballot: this.#ballot, slot: log.applied + 1, entry };
    const onMajority = (): void => {
      acceptor.noteChosen(request.ballot, request.slot);
      assert(log.applied === request.slot, 'a holder applies what it has got chosen');
      onChosen();
    };
    this.#ask({ method: ACCEPT, request, onMajority }, () => acceptor.accept(request));
  }

  /** Makes sure that no higher ballot had a majority when this was called. */
  confirm(onConfirmed: () => void): void {
    const ballot = this.#ballot;
    const question = { method: CONFIRM, request: { ballot }, onMajority: onConfirmed };
    this.#ask(question, () => this.#parts.token.isStoredAt(ballot));
  }

  stop(): void {
    this.#isStopped = true;
    this.#cancelPending?.();
  }

  #inherit(promises: Map<number, Promised>, onRecovered: () => void): void {
    const { applied, entry } = inheritance([...promises.values()]);
    const found = [...promises].find(([, promise]) => promise.applied === applied);
    const [nodeAhead] = required(found, 'some promise is the furthest');
    this.#catchUpWith(nodeAhead, applied, () => {
      const isSlotOpen = this.#parts.log.applied === applied;
      if (entry !== undefined && isSlotOpen) this.propose(entry, onRecovered);
      else onRecovered();
    });
  }

  #catchUpWith(node: number, slot: number, onCaughtUp: () => void): void {
    const { catchUp, clock, log, reachability } = this.#parts;
    if (log.applied >= slot) return onCaughtUp();

    const patienceMs = CATCH_UP_PATIENCE_MS + reachability.timeoutMs(node);
    const cancelPatience = clock.after(patienceMs, () => this.#listener.onTooFarBehind(node));
    this.#cancelPending = cancelPatience;
    const attempt = (): void => {
      if (this.#isStopped) return;
      catchUp.reach(slot, node, () => {
        if (this.#isStopped) return;
        if (log.applied < slot) {
          clock.after(CATCH_UP_RETRY_MS, attempt);
          return;
        }
        cancelPatience();
        onCaughtUp();
      });
    };
    attempt();
  }

  #ask<Request, Reply>(
    question: Omit<Question<Request, Reply>, 'onNoMajority'>,
    ownVote: () => Reply,
  ): void {
    assert(!this.#isStopped, 'a stopped proposer asks nothing');
    const onNoMajority = (): void => this.#listener.onNoMajority();
    const { tuning, voting } = this.#parts;
    const { method, request } = question;
    // The log has no gaps, so an entry goes to all: any of them may be needed for the next one.
    const isForAll = method.name === ACCEPT.name;
    const gather: Question<Request, Reply>['gather'] = (wanted, onVotes) =>
      voting.askRelay(method, { request, wanted, isForAll }, onVotes);
    const round = new Round(this.#parts, {
      ...question,
      onNoMajority,
      gather: tuning.votes === 'tree' ? gather : undefined,
    });
    this.#cancelPending = () => round.cancel();
    round.start(ownVote);
  }
}
