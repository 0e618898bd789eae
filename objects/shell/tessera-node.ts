import { DurableObject } from 'cloudflare:workers';
import type { JsonText } from '../../shared/json.ts';
import { nodesNamedIn, type Faults } from '../../shared/operations.ts';
import { ClusterNode } from '../node/node.ts';
import type { Reply, Visit } from '../routing/protocol.ts';
import type { Envelope, Founding, PeerReply } from '../runtime/host.ts';
import { TUNING } from '../runtime/tuning.ts';
import type { Admission } from '../sockets/sockets.ts';
import { addressOf, settingsOf, type Address, type Env, type NodeApi } from './env.ts';
import { FaultInjector } from './faults.ts';
import { logEvent } from './log.ts';
import { ObjectHost } from './object-host.ts';
import { SocketRack } from './socket-rack.ts';

/** One node of one namespace: a thin shell that feeds the platform's events to `ClusterNode`. */
export class TesseraNode extends DurableObject<Env> implements NodeApi {
  readonly #address: Address;
  readonly #faults: FaultInjector;
  readonly #rack: SocketRack;
  readonly #host: ObjectHost;
  readonly #node: ClusterNode;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    const { storage } = ctx;
    const address = addressOf(ctx.id);
    const faults = new FaultInjector(storage.kv, address.node, env.TESSERA_FAULTS);
    const enter = (input: () => void): void => this.#enter(input);
    this.#address = address;
    this.#faults = faults;
    this.#rack = new SocketRack(ctx);
    this.#host = new ObjectHost({ ctx, env, address, faults, enter, rack: this.#rack });
    try {
      const tuning = { ...TUNING, ...settingsOf(env), secret: env.TESSERA_SECRET };
      this.#node = new ClusterNode(this.#host, address.node, tuning);
    } catch (error) {
      logEvent(address, { type: 'start-failed', error });
      throw error;
    }
  }

  visit(text: JsonText): Promise<Reply> {
    const visit = JSON.parse(text) as Visit;
    this.#host.count('visits');
    return this.#answer((respond) => this.#node.visit(visit, respond));
  }

  receive(envelope: Envelope): Promise<PeerReply> {
    return this.#answer((respond) => this.#node.receive(envelope, respond));
  }

  /** Opens a socket. Only the gateway calls this, once it has checked the token. */
  override fetch({ url }: Request): Promise<Response> {
    const admission = JSON.parse(new URL(url).searchParams.get('admission') ?? '') as Admission;
    this.#host.count('visits');
    return this.#answer((respond) => {
      const { 0: webSocket, 1: server } = new WebSocketPair();
      this.#node.onSocketOpened(this.#rack.accept(server), admission);
      respond(new Response(null, { status: 101, webSocket }));
    });
  }

  override webSocketMessage(webSocket: WebSocket, message: string | ArrayBuffer): void {
    const socket = this.#rack.find(webSocket);
    this.#host.count('frames');
    if (socket === undefined || this.#faults.refusesCalls)
      return webSocket.close(1011, 'Reconnect.');
    this.#enter(() =>
      this.#node.onSocketFrame(socket, typeof message === 'string' ? message : undefined),
    );
  }

  override webSocketClose(webSocket: WebSocket): void {
    const socket = this.#rack.find(webSocket);
    this.#enter(() => {
      if (socket === undefined) return;
      // The runtime does not answer the close of a hibernating socket by itself.
      socket.close(1000, '');
      this.#node.onSocketClosed(socket);
    });
  }

  override webSocketError(webSocket: WebSocket): void {
    this.webSocketClose(webSocket);
  }

  override alarm(): void {
    this.#host.count('alarms');
    this.#enter(() => this.#node.onAlarm());
  }

  /** A call that crashes the node fails. Repeat it to learn that the crash is stored. */
  async setFaults(faults: Faults, founding: Founding | undefined): Promise<Founding> {
    const { identity } = this.#node;
    const size = founding?.size ?? identity.founding.size ?? settingsOf(this.env).nodes;
    if (nodesNamedIn(faults).some((node) => node >= size)) return { ...identity.founding, size };

    const { isCrashed: wasCrashed, isStalled: wasStalled } = this.#faults;
    this.#faults.replace(faults);
    // A node that has missed a deletion is left to find that out for itself.
    if (founding === undefined) identity.createIfFirst(size);
    else if (identity.founding.size === undefined) identity.meet(founding);
    if (this.#faults.isCrashed && !wasCrashed) {
      await this.ctx.storage.sync();
      this.ctx.abort('Injected crash');
    }
    const isHealed = (wasCrashed || wasStalled) && !this.#faults.isStalled;
    // An alarm that came during the fault may have gone with the instance that it woke.
    if (isHealed) this.#enter(() => this.#node.onAlarm());
    return identity.founding;
  }

  readFaults(): Promise<Faults> {
    return Promise.resolve(this.#faults.faults);
  }

  #answer<Result>(handle: (respond: (result: Result) => void) => void): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#faults.refusesCalls) return reject(new Error('Injected fault'));
      const rest = this.#host.wakefulness.hold();
      this.#enter(() =>
        handle((result) => {
          rest();
          resolve(result);
        }),
      );
    });
  }

  #enter(input: () => void): void {
    this.#faults.admit(() => {
      try {
        input();
      } catch (error) {
        // Memory may now disagree with storage. A reset drops it, and all that is not yet sent.
        logEvent(this.#address, { type: 'reset', error });
        this.ctx.abort('Reset after an error');
      }
    });
  }
}
