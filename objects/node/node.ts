import { problem, type Answer } from '../../shared/answer.ts';
import type { Operation } from '../../shared/operations.ts';
import { viewOf } from '../decisions/quorum-detector.ts';
import type { Call } from '../lane/call.ts';
import { COORDINATION_LANE } from '../lane/lane.ts';
import type { Reply, ReplyBody, Request, Visit } from '../routing/protocol.ts';
import { Deadlines } from '../runtime/deadlines.ts';
import type { Envelope, Host, PeerReply, Socket } from '../runtime/host.ts';
import { isUnderstood, Peers } from '../runtime/peers.ts';
import { range, Roster } from '../runtime/roster.ts';
import { Stubs } from '../runtime/stubs.ts';
import { TUNING, type Tuning } from '../runtime/tuning.ts';
import type { Admission } from '../sockets/sockets.ts';
import { censusOfAbsent, readAbsent } from './absent.ts';
import { Cloakroom } from './cloakroom.ts';
import { Deletion } from './deletion.ts';
import { Identity, type Standing } from './identity.ts';
import { Member } from './member.ts';
import { Relay } from './relay.ts';
import { serveTogether } from './together.ts';

/** An alarm starts a chain of calls, and a client's request has the gateway before it. */
const ALARM_DEPTH = 0;
const VISIT_DEPTH = 1;

const TRY_AGAIN_LATER = 1013;

const NOT_READY: ReplyBody = { type: 'declined', reason: 'not-ready' };

/** One node of a namespace. Each public method is an event that its host delivers. */
export class ClusterNode {
  readonly #host: Host;
  readonly #deadlines: Deadlines;
  readonly #stubs: Stubs;
  readonly #identity: Identity;
  readonly #peers: Peers;
  readonly #relay: Relay;
  readonly #deletion: Deletion;
  readonly #cloakroom: Cloakroom;
  #member: Member | undefined;
  #hasHadAlarm = false;

  constructor(host: Host, self: number, tuning: Tuning = TUNING) {
    const join = (size: number): void => {
      const roster = new Roster(self, size);
      const [peers, deadlines, relay] = [this.#peers, this.#deadlines, this.#relay];
      this.#member = new Member({ host, peers, roster, deadlines, relay, tuning });
    };
    this.#host = host;
    this.#cloakroom = new Cloakroom(host);
    this.#deadlines = new Deadlines(host);
    this.#stubs = new Stubs(host, this.#deadlines);
    this.#identity = new Identity(host, self, join);
    this.#peers = new Peers(host, this.#stubs, this.#identity);
    this.#identity.serve(this.#peers);
    this.#deletion = new Deletion({
      host,
      network: this.#peers,
      deadlines: this.#deadlines,
      identity: this.#identity,
    });
    this.#identity.isDeleting = () => this.#deletion.lacksMajority;
    this.#relay = new Relay(host, this.#peers, self, (request, respond, onParked) => {
      this.#serve(request, (body) => respond(this.#replyWith(request, body)), onParked);
    });
    if (this.#identity.size !== undefined) join(this.#identity.size);
  }

  /** For fault injection, which has to reach nodes that reach no other. */
  get identity(): Pick<Identity, 'founding' | 'meet' | 'createIfFirst'> {
    return this.#identity;
  }

  /** Handles a request from the gateway. */
  visit(visit: Visit, respond: (reply: Reply) => void): void {
    const leave = this.#enter(VISIT_DEPTH);
    this.#welcome(visit, (reply) => {
      leave();
      respond(reply);
    });
  }

  #welcome(visit: Visit, respond: (reply: Reply) => void, onParked?: () => void): void {
    const { configuredSize, mayCreate, request } = visit;
    const reply = (body: ReplyBody): void => respond(this.#replyWith(request, body));
    if (!isUnderstood(visit.version)) return reply(NOT_READY);
    if (request.type === 'convoy') {
      return serveTogether(request.calls, {
        serve: (call, ...ends) =>
          this.#welcome({ ...visit, request: { type: 'call', call } }, ...ends),
        postpone: () => this.#cloakroom.reserve(),
        onDone: (outcomes) => reply({ type: 'convoy', outcomes }),
      });
    }
    if (request.type === 'collect') {
      if (!this.#cloakroom.collect(request.ticket, respond)) reply({ type: 'interrupted' });
      return;
    }
    if (request.type === 'status') return this.#serve(request, reply);
    if (request.type === 'enter' && request.call.operation.type === 'namespace.delete') {
      const answer = this.#deletion.request(request.call);
      return reply(answer === undefined ? NOT_READY : { type: 'entered', answer });
    }

    const arrivedAtMs = this.#host.now();
    const isInNewNamespace = this.#identity.self < configuredSize;
    const newSize = mayCreate && isInNewNamespace ? configuredSize : undefined;
    this.#identity.establish(this.#peers, { newSize, likelySize: configuredSize }, (standing) => {
      if ('call' in request) request.call.elapsedMs += this.#host.now() - arrivedAtMs;
      if (this.#member === undefined) reply(this.#serveAsStranger(visit, standing));
      else this.#serve(request, reply, onParked);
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

  /** The gateway has asked for a seat first, so this node knows its namespace. */
  onSocketOpened(socket: Socket, admission: Admission): void {
    const leave = this.#enter(VISIT_DEPTH);
    if (this.#member === undefined) socket.close(TRY_AGAIN_LATER, 'This node is not ready.');
    else this.#member.sockets.open(socket, admission);
    leave();
  }

  /** A binary frame has no text. */
  onSocketFrame(socket: Socket, text: string | undefined): void {
    const leave = this.#enter(VISIT_DEPTH);
    this.#member?.sockets.onFrame(socket, text);
    leave();
  }

  onSocketClosed(socket: Socket): void {
    const leave = this.#enter(VISIT_DEPTH);
    this.#member?.sockets.onClosed(socket);
    leave();
  }

  onAlarm(): void {
    const leave = this.#stubs.enter(ALARM_DEPTH);
    if (!this.#hasHadAlarm) {
      this.#member?.onInheritedAlarm();
      this.#deletion.resume();
    }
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
      const socketCount = member?.sockets.count ?? 0;
      return reply({
        type: 'status',
        status: {
          suspects,
          socketCount,
          counters: { ...this.#host.counters(), ...member?.gauges() },
        },
      });
    }
    if (member === undefined) return reply(NOT_READY);

    switch (request.type) {
      case 'call':
        return member.lane(laneOf(request)).submit(request.call, { respond: reply, onParked });
      case 'locate':
        return member.lane(laneOf(request)).locate((verdict) => {
          reply(verdict === 'held' ? { type: 'located' } : NOT_READY);
        });
      case 'enter':
        if (
          request.isRoaming &&
          request.call.operation.type === 'group.beat' &&
          member.groups.isCutOff
        ) {
          return reply(NOT_READY);
        }
        return member.desk.take(request.call, (answer) => reply({ type: 'entered', answer }));
      case 'fitness':
        return member.desk.checkFitness(request.operation, (isFit) => {
          reply(isFit ? { type: 'fit' } : NOT_READY);
        });
      case 'quorum':
        return member.decisions.detector.probe((view) => reply({ type: 'quorum', view }));
      case 'census':
        return member.desk.census(request.withQuorum ?? false, (census) =>
          reply({ type: 'census', census }),
        );
      default:
        return reply(NOT_READY);
    }
  }

  /** Answers for a namespace that does not exist, has no such node, or could not be asked. */
  #serveAsStranger({ configuredSize, request }: Visit, standing: Standing): ReplyBody {
    const { self, size = configuredSize } = this.#identity;
    const founding = { ...this.#identity.founding, size };
    if (standing === 'unknown') return NOT_READY;
    if (request.type === 'fitness') return self < size ? { type: 'fit' } : NOT_READY;
    if (request.type === 'quorum') return { type: 'quorum', view: viewOf(self, range(size), size) };
    if (request.type === 'enter' && request.isRoaming && self >= size) return NOT_READY;
    if (request.type === 'enter' || request.type === 'census') {
      if (self >= size) return { type: 'entered', answer: noSuchNode(self, size) };
      if (request.type === 'census') return { type: 'census', census: censusOfAbsent(self, size) };
      return { type: 'entered', answer: readAbsent(this.#host, founding, request.call) };
    }
    if (request.type !== 'call' || self !== 0) return NOT_READY;
    const answer = readAbsent(this.#host, founding, request.call as Call<Operation>);
    return { type: 'answered', answer, isRecorded: false, hasWaited: false };
  }

  #replyWith(request: Request, body: ReplyBody): Reply {
    const count = this.#member?.lane(laneOf(request)).token.count ?? 0;
    const { generation, size } = this.#identity.founding;
    return { ...body, generation, size, count };
  }
}

function laneOf(request: Request): number {
  return ('lane' in request ? request.lane : undefined) ?? COORDINATION_LANE;
}

function noSuchNode(node: number, size: number): Answer {
  const detail = `Tessera-Node is ${node}, but this namespace's nodes are 0 to ${size - 1}.`;
  return problem('invalid_request', detail);
}
