import { censusThrough } from '../../objects/routing/census.ts';
import { Convoys } from '../../objects/routing/convoys.ts';
import { describeCluster, describeMetrics } from '../../objects/routing/describe.ts';
import { Directory } from '../../objects/routing/directory.ts';
import type { Route } from '../../objects/routing/dispatch.ts';
import type { Order } from '../../objects/routing/errand.ts';
import type { Reply, Transport, Visit } from '../../objects/routing/protocol.ts';
import { createsNamespace, reach } from '../../objects/routing/reach.ts';
import { required } from '../../objects/runtime/assert.ts';
import { WIRE_VERSION } from '../../objects/runtime/peers.ts';
import { ApiError, success, successWith, type Answer } from '../../shared/answer.ts';
import { ADMIN, type Caller } from '../../shared/api/access.ts';
import { interpret, type Interpretation } from '../../shared/api/interpret.ts';
import { seatFor } from '../../shared/api/streams.ts';
import type { Operation, Seat } from '../../shared/operations.ts';
import { MAX_SUBREQUESTS } from './invocations.ts';
import { GATEWAY } from './network.ts';
import { SimulatedSocket, type SocketListener } from './socket.ts';
import { insist } from './violation.ts';
import type { World } from './world.ts';

const CALLER: Caller = { principal: ADMIN, namespace: 'test', hasFaults: true };

export interface HttpRequest {
  method: string;
  /** After the namespace, with the query. */
  path: string;
  text?: string;
  key?: string;
  node?: number;
}

type Respond = (answer: Answer) => void;

/** One isolate of the gateway. */
export class Gateway {
  readonly directory = new Directory();
  readonly configuredSize: number;
  clockOffsetMs: number;
  readonly #world: World;
  readonly #convoys: Convoys;

  constructor(world: World, configuredSize: number) {
    this.#world = world;
    // Simulated clients are few, so half of the runs count any traffic as busy.
    this.#convoys = new Convoys(world.seed % 2 === 0 ? 1000 : undefined);
    this.configuredSize = configuredSize;
    this.clockOffsetMs = world.clockOffsetMs();
  }

  call(order: Omit<Order<Operation>, 'id'>, entryNode: number | undefined, respond: Respond): void {
    const route = this.#route(createsNamespace(order));
    reach(route, { ...order, id: this.#world.uniqueId() }, entryNode, respond);
  }

  request(request: HttpRequest, respond: Respond): void {
    const interpretation = read(request);
    if ('status' in interpretation) return respond(interpretation);

    const { intent, key } = interpretation;
    if ('operation' in intent) {
      const { operation, type, waitMs = 0 } = intent;
      this.call({ operation, waitMs, key, isWrite: type === 'write' }, request.node, respond);
    } else if (intent.type === 'faults') {
      if (intent.faults !== undefined) this.#world.injectFaults(intent.faults);
      respond(success(this.#world.faults));
    } else {
      const isMetrics = intent.type === 'metrics';
      censusThrough(this.#route(false), request.node, !isMetrics, (census) => {
        if ('status' in census) return respond(census);
        respond(isMetrics ? successWith(describeMetrics('test', census)) : describeCluster(census));
      });
    }
  }

  /** `path` is `/socket`, a read of a channel, or a watch. */
  connect(
    { node, path }: Pick<HttpRequest, 'path' | 'node'>,
    listener: SocketListener,
    onDone: (result: SimulatedSocket | Answer) => void,
  ): void {
    const interpretation = read({ method: 'GET', path });
    if ('status' in interpretation) return onDone(interpretation);

    const operation = required(seatFor(interpretation.intent), 'the path can be a socket');
    const { name: channel } = operation;
    this.call({ operation, isWrite: false, waitMs: 0 }, node, (answer) => {
      if (answer.status !== 200) return onDone(answer);
      const { after: cursor = [], node: id } = JSON.parse(answer.body) as Seat;
      const subscription = channel === undefined ? undefined : { channel, cursor };
      const admission = { caller: CALLER, subscription };
      onDone(new SimulatedSocket(this.#world.object(id), admission, listener));
    });
  }

  #route(mayCreate: boolean): Route {
    const { clockOffsetMs, configuredSize, directory } = this;
    const world = this.#world;
    let subrequestCount = 0;
    const transport: Transport = (node, request, onReply) => {
      insist(++subrequestCount <= MAX_SUBREQUESTS, 'Too many subrequests in the gateway.');
      const visit = JSON.stringify({ version: WIRE_VERSION, request, configuredSize, mayCreate });
      world.network.call<string, Reply>(
        [GATEWAY, node],
        visit,
        (arrived, respond) => world.object(node).visit(JSON.parse(arrived) as Visit, respond),
        (reply) => {
          world.trace('gateway', request.type, 'at', node, '->', reply ?? 'failed');
          onReply(reply);
        },
      );
    };
    const clock = world.timeline.clock(clockOffsetMs);
    const scope = { clock, transport, lend: <Run>(run: Run) => run, stayAlive: () => () => {} };
    return { clock, transport: this.#convoys.transportFor(scope), directory, configuredSize };
  }
}

function read({ key, method, path: target, text = '' }: HttpRequest): Interpretation | Answer {
  const [path = '', query = ''] = target.split('?');
  try {
    return interpret({ ...CALLER, method, path, query, body: text, key });
  } catch (error) {
    if (error instanceof ApiError) return error.answer;
    throw error;
  }
}
