import { Acceptor } from '../paxos/acceptor.ts';
import { CatchUp } from '../paxos/catch-up.ts';
import { follow, sendHeartbeat, type ReplicaParts } from '../paxos/follower.ts';
import { Log, type LogListener } from '../paxos/log.ts';
import { FOLLOW_CLOSELY } from '../paxos/messages.ts';
import { Voting } from '../paxos/voting.ts';
import { Succession, type Verdict } from '../ring/succession.ts';
import { carryingToken, Token } from '../ring/token.ts';
import type { Deadlines } from '../runtime/deadlines.ts';
import type { Host } from '../runtime/host.ts';
import type { Method, Reachability } from '../runtime/network.ts';
import type { Peers } from '../runtime/peers.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Tuning } from '../runtime/tuning.ts';
import type { Entry } from '../state/entry.ts';
import type { Tree } from '../vcube/tree.ts';
import type { View } from '../vcube/view.ts';
import type { Call, Caller, DeclineReason } from './call.ts';
import type { Machine } from './machine.ts';
import { Term, type TermListener, type TermParts } from './term.ts';

/** The lane of leases, locks, keys, groups and rings. */
export const COORDINATION_LANE = 0;

const EAGERNESS_MS = 3000;

/** The sender finds the holder slow, and other nodes not. */
const YIELD: Method<null, null> = { name: 'ring.yield' };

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
  tree: Tree;
  deadlines: Deadlines;
  activity: Activity;
  tuning: Tuning;
}

/** One node's share of a replicated state machine: a ring token, a Paxos log and the state. */
export class Lane<Operation> {
  readonly token: Token;
  readonly log: Log;
  readonly #parts: LaneParts & ReplicaParts & TermParts<Operation>;
  readonly #succession: Succession;
  /** Until when each node wants to hear of decisions at once. */
  readonly #eagerUntilMs = new Map<number, number>();
  #term: Term<Operation> | undefined;
  #unspreadSize = 0;

  constructor(
    shared: LaneParts,
    lane: number,
    machine: Machine<Operation>,
    listener?: LogListener,
  ) {
    const { activity, host, peers, roster, tuning } = shared;
    const token = new Token(host.sql, roster, lane, () => this.#onCountRaised());
    const network = carryingToken(peers, lane, token);
    const log = new Log(host, lane, tuning, listener);
    const acceptor = new Acceptor(token, log);
    const catchUp = new CatchUp({ clock: host, network, acceptor, log, tuning });
    this.token = token;
    this.log = log;
    const voting = new Voting({ ...shared, network });
    const replica = { token, network, voting, log, acceptor, catchUp };
    this.#parts = { ...shared, ...replica, clock: host, lane, machine };
    this.#succession = new Succession({
      ...this.#parts,
      isLeading: () => this.#term !== undefined,
    });
    follow(this.#parts, (forMs) => activity.extend(forMs));
    network.serve(YIELD, (_request, respond, from) => {
      if (this.#term !== undefined) this.#listener().onHandOver('slow', from);
      respond(null);
    });
    network.serve(FOLLOW_CLOSELY, (applied, respond, from) => {
      respond(null);
      this.#eagerUntilMs.set(from, host.now() + EAGERNESS_MS);
      if (applied < log.applied) this.#tell([from]);
    });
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

  /** Whether a majority answers this node, so that its calls can be served. */
  checkMajority(onDone: (hasMajority: boolean) => void): void {
    this.#succession.inquire((verdict) => onDone(verdict !== 'cut-off'));
  }

  /** Fetches up to `slot` from `peer`, if this node is not there yet. */
  catchUp(slot: number, peer: number): void {
    if (peer !== this.#parts.roster.self) this.#parts.catchUp.reach(slot, peer, () => {});
  }

  /** Asks the holder to tell this node of each decision at once, for the next few seconds. */
  followClosely(): void {
    const { log, network, token } = this.#parts;
    if (token.role !== 'holder') network.call(token.holder, FOLLOW_CLOSELY, log.applied);
  }

  askForToken(): void {
    this.#parts.network.call(this.token.holder, YIELD, null);
  }

  runRound(): void {
    if (this.#term === undefined) this.#succession.watch();
    else this.#beat();
  }

  #beat(entry?: Entry): void {
    const { activity, log, machine } = this.#parts;
    if (machine.hasWaiters(log)) activity.extend();
    this.#unspreadSize = 0;
    sendHeartbeat(this.#parts, { activeForMs: activity.remainingMs, entry });
  }

  #tellEagerNodes(entry: Entry): void {
    for (const [node, untilMs] of this.#eagerUntilMs) {
      if (untilMs < this.#parts.host.now()) this.#eagerUntilMs.delete(node);
    }
    this.#tell([...this.#eagerUntilMs.keys()], entry);
  }

  #tell(nodes: number[], entry?: Entry): void {
    const news = { activeForMs: this.#parts.activity.remainingMs, entry };
    sendHeartbeat(
      this.#parts,
      news,
      nodes.map((node) => ({ node, levels: 0 })),
    );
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
      onCommitted: (entry) => {
        activity.extend();
        this.#unspreadSize += entry.length;
        if (tuning.spreadSize === 0) this.#beat(entry);
        else if (this.#unspreadSize >= tuning.spreadSize) this.#beat();
        else this.#tellEagerNodes(entry);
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

/** A lane whose machine does not matter. */
export type AnyLane = Pick<
  Lane<unknown>,
  'token' | 'log' | 'submit' | 'locate' | 'checkMajority' | 'runRound' | 'askForToken'
>;
