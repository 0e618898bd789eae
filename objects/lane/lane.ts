import { Acceptor } from '../paxos/acceptor.ts';
import { CatchUp } from '../paxos/catch-up.ts';
import { follow, sendHeartbeat, type ReplicaParts } from '../paxos/follower.ts';
import { Log } from '../paxos/log.ts';
import { Succession, type Verdict } from '../ring/succession.ts';
import { carryingToken, Token } from '../ring/token.ts';
import type { Deadlines } from '../runtime/deadlines.ts';
import type { Host } from '../runtime/host.ts';
import type { Reachability } from '../runtime/network.ts';
import type { Peers } from '../runtime/peers.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Tuning } from '../runtime/tuning.ts';
import type { View } from '../vcube/view.ts';
import type { Call, Caller, DeclineReason } from './call.ts';
import type { Machine } from './machine.ts';
import { Term, type TermListener, type TermParts } from './term.ts';

/** Whether the namespace is in use, which is when rounds and heartbeats run. */
export interface Activity {
  readonly remainingMs: number;
  extend(forMs?: number): void;
}

/** What a node's lanes share. */
export interface LaneParts {
  host: Host;
  peers: Peers;
  reachability: Reachability;
  roster: Roster;
  view: View;
  deadlines: Deadlines;
  activity: Activity;
  tuning: Tuning;
}

/** One node's share of a replicated state machine: a ring token, a Paxos log and the state. */
export class Lane<Operation> {
  readonly token: Token;
  readonly #parts: LaneParts & ReplicaParts & TermParts<Operation>;
  readonly #succession: Succession;
  #term: Term<Operation> | undefined;
  #unspreadSize = 0;

  constructor(shared: LaneParts, lane: number, machine: Machine<Operation>) {
    const { activity, host, peers, roster, tuning } = shared;
    const token = new Token(host.sql, roster, lane, () => this.#onCountRaised());
    const network = carryingToken(peers, lane, token);
    const log = new Log(host, lane, tuning);
    const acceptor = new Acceptor(token, log);
    const catchUp = new CatchUp({ network, acceptor, log, tuning });
    this.token = token;
    this.#parts = { ...shared, clock: host, lane, machine, token, network, log, acceptor, catchUp };
    this.#succession = new Succession({
      ...this.#parts,
      isLeading: () => this.#term !== undefined,
    });
    follow(this.#parts, (forMs) => activity.extend(forMs));
  }

  submit(call: Call<Operation>, caller: Caller): void {
    const arrivedAtMs = this.#parts.host.now();
    const hand = (): void => {
      if (this.#term !== undefined) return this.#term.submit(call, arrivedAtMs, caller);
      const reason = this.token.role === 'holder' ? 'no-majority' : 'not-holder';
      caller.respond({ type: 'declined', reason });
    };
    // A holder that was reset, or lost its majority, needs a new count first.
    if (this.#term === undefined && this.token.role === 'holder') this.#succession.inquire(hand);
    else hand();
  }

  /** Checks on the holder now, and takes over if it is down and this node is next. */
  locate(onVerdict: (verdict: Verdict) => void): void {
    this.#succession.inquire(onVerdict);
  }

  runRound(): void {
    if (this.#term === undefined) this.#succession.watch();
    else this.#beat();
  }

  #beat(): void {
    const { activity, log, machine } = this.#parts;
    if (machine.hasWaiters(log)) activity.extend();
    this.#unspreadSize = 0;
    sendHeartbeat(this.#parts, activity.remainingMs);
  }

  #onCountRaised(): void {
    const { host, lane } = this.#parts;
    const { count, role } = this.token;
    const term = role === 'holder' ? new Term(this.#parts, count, this.#listener()) : undefined;
    this.#replaceTerm(term, 'not-holder', 'the token moved');
    if (term === undefined || this.#term !== term) return;
    host.report({ type: 'term-began', lane, count });
    term.begin();
  }

  #replaceTerm(next: Term<Operation> | undefined, decline: DeclineReason, reason: string): void {
    const { host, lane } = this.#parts;
    const previous = this.#term;
    this.#term = next;
    if (previous === undefined) return;
    host.report({ type: 'term-ended', lane, count: previous.ballot, reason });
    previous.end(decline);
  }

  #listener(): TermListener {
    const { activity, reachability, roster, tuning } = this.#parts;
    return {
      onRecovered: () => this.#beat(),
      onCommitted: (entrySize) => {
        activity.extend();
        this.#unspreadSize += entrySize;
        if (this.#unspreadSize >= tuning.spreadSize) this.#beat();
      },
      onUnfit: (reason) => {
        this.#succession.markUnfit();
        this.#replaceTerm(undefined, 'no-majority', reason);
      },
      onHandOver: (reason, node = reachability.byPreference()[0] ?? roster.self) => {
        const { host, lane } = this.#parts;
        const term = this.#term;
        this.#term = undefined;
        host.report({ type: 'term-ended', lane, count: this.token.count, reason });
        // The count rises first, so that the calls sent back learn where the token went.
        if (node !== roster.self) this.#succession.pass(node);
        term?.end('not-holder');
      },
    };
  }
}
