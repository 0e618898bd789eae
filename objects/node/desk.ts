import { invalid, problem, success, successWith, type Answer } from '../../shared/answer.ts';
import type { Caller } from '../../shared/api/access.ts';
import type { Interpretation } from '../../shared/api/interpret.ts';
import { LIMITS } from '../../shared/limits.ts';
import { isRoaming, isUrgent } from '../../shared/operations.ts';
import type { RoamingOperation, Operation, OperationOf, Seat } from '../../shared/operations.ts';
import type { Blobs } from '../blobs/blobs.ts';
import type { Channels } from '../channels/channels.ts';
import { describeMembers } from '../channels/member-table.ts';
import type { Decisions } from '../decisions/decisions.ts';
import type { Engines } from '../engines/engines.ts';
import type { Groups } from '../groups/groups.ts';
import { type Call } from '../lane/call.ts';
import { COORDINATION_LANE, type AnyLane } from '../lane/lane.ts';
import { dispatchAnchored } from '../routing/anchor.ts';
import { survey } from '../routing/census.ts';
import { describeCluster, describeMetrics } from '../routing/describe.ts';
import { Directory } from '../routing/directory.ts';
import type { Route } from '../routing/dispatch.ts';
import { firstCall } from '../routing/errand.ts';
import type { Census } from '../routing/protocol.ts';
import type { Host } from '../runtime/host.ts';
import { MAX_BACKLOG, shareOf, weightOf, type Load } from '../runtime/load.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Sockets } from '../sockets/sockets.ts';
import type { Relay } from './relay.ts';

type Respond = (answer: Answer) => void;

export interface DeskParts {
  host: Host;
  roster: Roster;
  relay: Relay;
  load: Load;
  member: {
    channels: Channels;
    decisions: Decisions;
    blobs: Blobs;
    engines: Engines;
    groups: Groups;
    sockets: Sockets;
    lane(id: number): AnyLane;
  };
}

/** A node in the gateway's role, for the clients that entered through it or have a socket on it. */
export class Desk {
  readonly #parts: DeskParts;
  readonly #directories = new Map<number, Directory>();

  constructor(parts: DeskParts) {
    this.#parts = parts;
  }

  /** For a call from the gateway. */
  take(call: Call<Operation>, respond: Respond): void {
    const share = shareOf(call, isUrgent(call.operation));
    const admitted = this.#parts.load.admit(weightOf(call.operation), share, respond);
    if (admitted !== undefined) this.#perform(call, admitted);
  }

  /** For a call on a socket. */
  fulfil({ intent, key }: Interpretation, { namespace }: Caller, respond: Respond): void {
    const { host } = this.#parts;
    switch (intent.type) {
      case 'read':
      case 'write': {
        const { operation, type, waitMs = 0 } = intent;
        if (operation.type === 'group.beat' && this.#parts.member.groups.isCutOff) {
          return respond(problem('unavailable', 'This node is cut off. Open another socket.'));
        }
        const order = { id: host.uniqueId(), operation, isWrite: type === 'write', key, waitMs };
        return this.#perform(firstCall(order, host.now()), respond);
      }
      case 'cluster':
        return this.census(true, (census) => respond(describeCluster(census)));
      case 'metrics':
        return this.census(false, (census) =>
          respond(successWith(JSON.stringify(describeMetrics(namespace, census)))),
        );
      case 'faults':
        return host.injectFaults(intent.faults, respond);
      case 'socket':
        return respond(invalid('A socket cannot be opened from a socket.').answer);
    }
  }

  callLane(lane: number, call: Call, respond: Respond): void {
    const isSheddable = !call.isContested && !isUrgent(call.operation as Operation);
    if (isSheddable && this.#parts.relay.backlogOf(lane) >= MAX_BACKLOG) {
      return respond(problem('overloaded', 'This node has too many calls to send on.'));
    }
    const { close, route } = this.#open(lane);
    dispatchAnchored(route, call, (answer) => {
      close();
      respond(answer);
    });
  }

  census(withQuorum: boolean, onDone: (census: Census) => void): void {
    const { close, route } = this.#open(COORDINATION_LANE);
    survey(route, withQuorum, (census) => {
      close();
      onDone(census);
    });
  }

  checkFitness(operation: RoamingOperation, onDone: (isFit: boolean) => void): void {
    const { channels, decisions } = this.#parts.member;
    if ('engine' in operation)
      return this.#parts.member.lane(COORDINATION_LANE).checkMajority(onDone);
    switch (operation.type) {
      case 'presence.list':
      case 'presence.count':
      case 'decision.list':
      case 'journal.list':
        return onDone(true);
      case 'blob.put':
      case 'blob.get':
        return this.#parts.member.blobs.checkFitness(operation, onDone);
      case 'group.beat':
      case 'group.join':
      case 'group.leave':
        return onDone(!this.#parts.member.groups.isCutOff);
      case 'decision.propose':
      case 'decision.get':
        return decisions.detector.probe(({ servableK }) => onDone(servableK.includes(operation.k)));
      case 'journal.open':
      case 'journal.restore':
      case 'journal.append':
      case 'journal.read':
        return channels.streams.lane(channels.streams.idOf(operation.name)).checkMajority(onDone);
      default: {
        const { after = [], name } = operation;
        if (name === undefined) onDone(true);
        else channels.sourceOf(name).checkFitness(name, after, onDone);
      }
    }
  }

  #perform(call: Call<Operation>, respond: Respond): void {
    const { operation } = call;
    const { channels, decisions } = this.#parts.member;
    if (operation.type === 'namespace.delete') {
      return respond(
        invalid('Deleting a namespace closes its sockets, so send it over HTTP.').answer,
      );
    }
    if (!isRoaming(operation)) return this.callLane(COORDINATION_LANE, call, respond);
    if ('engine' in operation)
      return this.#parts.member.engines.perform({ ...call, operation }, respond);
    switch (operation.type) {
      case 'channel.publish':
        return channels.publish({ ...call, operation }, respond);
      case 'channel.read':
        return channels.read({ ...call, operation }, respond);
      case 'presence.count':
        return channels.occupancy.survey(operation, respond);
      case 'presence.list':
        return channels.presence.survey(operation.name, (members) => {
          respond(successWith(`{"members":${describeMembers(members)}}`));
        });
      case 'decision.propose':
      case 'decision.get':
        return decisions.perform({ ...call, operation }, respond);
      case 'decision.list':
        return decisions.catalogue.list(operation.after, respond);
      case 'journal.list':
        return this.callLane(Math.min(operation.lane, this.#parts.roster.size), call, respond);
      case 'journal.open':
      case 'journal.restore':
      case 'journal.append':
      case 'journal.read':
        return this.callLane(channels.streams.idOf(operation.name), call, respond);
      case 'blob.put':
      case 'blob.get':
        return this.#parts.member.blobs.perform({ ...call, operation }, respond);
      case 'group.beat':
      case 'group.join':
      case 'group.leave':
        return this.#parts.member.groups.perform({ ...call, operation }, respond);
      case 'socket.seat':
        return this.#seat({ ...call, operation }, respond);
    }
  }

  #seat(call: Call<OperationOf<'socket.seat'>>, respond: Respond): void {
    const { member, roster } = this.#parts;
    const { after, name: channel } = call.operation;
    const seat: Seat = { node: roster.self };
    if (member.sockets.isFull) {
      return respond(
        problem('overloaded', `This node is at its limit of ${LIMITS.socketsPerNode} sockets.`),
      );
    }
    if (channel === undefined) return respond(success(seat));
    member.channels.start({ channel, after }, call, (result) => {
      respond('refusal' in result ? result.refusal : success({ ...seat, after: result.cursor }));
    });
  }

  #open(lane: number): { route: Route; close: () => void } {
    const { host, member, relay, roster } = this.#parts;
    const { close, transport } = relay.open(lane);
    const { self: home, size } = roster;
    const directory = this.#directories.get(lane) ?? new Directory();
    this.#directories.set(lane, directory);
    directory.size = size;
    directory.count = Math.max(directory.count, member.lane(lane).token.count);
    return { close, route: { clock: host, transport, directory, configuredSize: size, home } };
  }
}
