import { problem, type Answer } from '../../shared/answer.ts';
import { takeCensus } from '../routing/census.ts';
import { Directory } from '../routing/directory.ts';
import { dispatch, type Route } from '../routing/dispatch.ts';
import type { Reply, ReplyBody, Request, Visit } from '../routing/protocol.ts';
import { Deadlines } from '../runtime/deadlines.ts';
import type { Envelope, Host, PeerReply } from '../runtime/host.ts';
import { isUnderstood, Peers } from '../runtime/peers.ts';
import { Roster } from '../runtime/roster.ts';
import { Stubs } from '../runtime/stubs.ts';
import { TUNING, type Tuning } from '../runtime/tuning.ts';
import { censusOfAbsent, readAbsent } from './absent.ts';
import { Identity, type Standing } from './identity.ts';
import { Member } from './member.ts';
import { Relay } from './relay.ts';

/** An alarm starts a chain of calls, and a client's request has the gateway before it. */
const ALARM_DEPTH = 0;
const VISIT_DEPTH = 1;

/** Time for a reset node to find its holder, which keeps rounds going if they are needed. */
const ROUNDS_AFTER_RESET_MS = 5000;

const NOT_READY: ReplyBody = { type: 'declined', reason: 'not-ready' };

/** One node of a namespace. Its host calls `visit`, `receive` and `onAlarm`, and nothing else. */
export class ClusterNode {
  readonly #host: Host;
  readonly #deadlines: Deadlines;
  readonly #stubs: Stubs;
  readonly #identity: Identity;
  readonly #peers: Peers;
  readonly #relay: Relay;
  readonly #directory = new Directory();
  #member: Member | undefined;
  #hasHadAlarm = false;

  constructor(host: Host, self: number, tuning: Tuning = TUNING) {
    const join = (size: number): void => {
      const roster = new Roster(self, size);
      const [peers, deadlines] = [this.#peers, this.#deadlines];
      this.#member = new Member({ host, peers, roster, deadlines, tuning });
    };
    this.#host = host;
    this.#deadlines = new Deadlines(host);
    this.#stubs = new Stubs(host, this.#deadlines);
    this.#identity = new Identity(host.sql, self, join);
    this.#peers = new Peers(host, this.#stubs, this.#identity);
    this.#identity.serve(this.#peers);
    this.#relay = new Relay(host, this.#peers, self, (request, respond, onParked) => {
      this.#serve(request, (body) => respond(this.#replyWith(body)), onParked);
    });
    if (this.#identity.size !== undefined) join(this.#identity.size);
  }

  /** The namespace's size, if this node knows it. */
  get size(): number | undefined {
    return this.#identity.size;
  }

  /** Takes in a size that node 0 has fixed, or fixes it if this is node 0. */
  learnSize(size: number): void {
    this.#identity.learnSize(size);
  }

  /** Handles a request from the gateway. */
  visit(visit: Visit, respond: (reply: Reply) => void): void {
    const { configuredSize, mayCreate, request } = visit;
    const leave = this.#enter(VISIT_DEPTH);
    const reply = (body: ReplyBody): void => {
      leave();
      respond(this.#replyWith(body));
    };
    if (!isUnderstood(visit.version)) return reply(NOT_READY);
    if (request.type === 'status') return this.#serve(request, reply);

    const arrivedAtMs = this.#host.now();
    const isInNewNamespace = this.#identity.self < configuredSize;
    const newSize = mayCreate && isInNewNamespace ? configuredSize : undefined;
    this.#identity.establish(this.#peers, { newSize, likelySize: configuredSize }, (standing) => {
      if ('call' in request) request.call.elapsedMs += this.#host.now() - arrivedAtMs;
      if (this.#member === undefined) reply(this.#serveAsStranger(visit, standing));
      else this.#serve(request, reply);
    });
  }

  /** Handles a call from another node. */
  receive(envelope: Envelope, respond: (reply: PeerReply) => void): void {
    const leave = this.#enter(envelope.depth);
    this.#peers.receive(envelope, (reply) => {
      leave();
      respond(reply);
    });
  }

  onAlarm(): void {
    const leave = this.#stubs.enter(ALARM_DEPTH);
    // The alarm may be an earlier instance's, and the deadlines that it stood for are lost.
    if (!this.#hasHadAlarm) this.#member?.rounds.extend(ROUNDS_AFTER_RESET_MS);
    this.#hasHadAlarm = true;
    this.#deadlines.onAlarm();
    leave();
  }

  #enter(depth: number): () => void {
    const leave = this.#stubs.enter(depth);
    this.#deadlines.runIfOverdue();
    return leave;
  }

  #serve(request: Request, reply: (body: ReplyBody) => void, onParked?: () => void): void {
    const member = this.#member;
    if (request.type === 'status') {
      const suspects = member?.view.suspects() ?? [];
      return reply({ type: 'status', status: { suspects, counters: this.#host.counters() } });
    }
    if (member === undefined) return reply(NOT_READY);

    switch (request.type) {
      case 'call':
        return member.lane.submit(request.call, { respond: reply, onParked });
      case 'locate':
        return member.lane.locate((verdict) => {
          reply(verdict === 'held' ? { type: 'located' } : NOT_READY);
        });
      case 'enter':
        return this.#actAsGateway(member, reply, (route, done) => {
          dispatch(route, request.call, (answer) => done({ type: 'entered', answer }));
        });
      case 'census':
        return this.#actAsGateway(member, reply, (route, done) => {
          takeCensus(route, (census) => done({ type: 'census', census }));
        });
      default:
        return reply(NOT_READY);
    }
  }

  #actAsGateway(
    member: Member,
    reply: (body: ReplyBody) => void,
    run: (route: Route, done: (body: ReplyBody) => void) => void,
  ): void {
    const { close, transport } = this.#relay.open();
    const directory = this.#directory;
    const { self: home, size = 1 } = this.#identity;
    directory.size = size;
    directory.count = Math.max(directory.count, member.lane.token.count);
    run({ clock: this.#host, transport, directory, configuredSize: size, home }, (body) => {
      close();
      reply(body);
    });
  }

  /** Answers for a namespace that does not exist, has no such node, or could not be asked. */
  #serveAsStranger({ configuredSize, request }: Visit, standing: Standing): ReplyBody {
    const { self, size = configuredSize } = this.#identity;
    if (standing === 'unknown') return NOT_READY;
    if (request.type === 'enter' || request.type === 'census') {
      if (self >= size) return { type: 'entered', answer: noSuchNode(self, size) };
      if (request.type === 'census') return { type: 'census', census: censusOfAbsent(size) };
      return { type: 'entered', answer: readAbsent(this.#host, request.call) };
    }
    if (request.type !== 'call' || self !== 0) return NOT_READY;
    const answer = readAbsent(this.#host, request.call);
    return { type: 'answered', answer, isRecorded: false, hasWaited: false };
  }

  #replyWith(body: ReplyBody): Reply {
    return { ...body, size: this.#identity.size, count: this.#member?.lane.token.count ?? 0 };
  }
}

function noSuchNode(node: number, size: number): Answer {
  const detail = `Tessera-Node is ${node}, but this namespace's nodes are 0 to ${size - 1}.`;
  return problem('invalid_request', detail);
}
