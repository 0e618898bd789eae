import type { Host } from '../runtime/host.ts';
import type { Handler, Method, Network, Outcomes } from '../runtime/network.ts';
import type { KeyRange } from '../state/keys.ts';
import { LOCAL_SPACES, LocalState } from '../state/local-state.ts';
import type { Row, Writer } from '../state/overlay.ts';

/**
 * The engines' storage and their network. All that one event writes is stored together, and nothing
 * is sent before that. A node may call itself.
 */
export class Vault implements Writer, Network {
  readonly #host: Host;
  readonly #network: Network;
  readonly #self: number;
  readonly #state: LocalState;
  readonly #handlers = new Map<string, Handler<unknown, unknown>>();
  /** Undefined while there is nothing to store. */
  #heldBack: (() => void)[] | undefined;

  constructor(host: Host, network: Network, self: number) {
    this.#host = host;
    this.#network = network;
    this.#self = self;
    this.#state = new LocalState(host.sql, LOCAL_SPACES.engines);
  }

  get(key: string): string | undefined {
    return this.#state.get(key);
  }

  scan(range: KeyRange): Iterable<Row> {
    return this.#state.scan(range);
  }

  set(key: string, value: string | undefined): void {
    this.#state.set(key, value);
    if (this.#heldBack !== undefined) return;
    this.#heldBack = [];
    this.#host.soon(() => {
      const outputs = this.#heldBack ?? [];
      this.#state.commit();
      this.#heldBack = undefined;
      for (const output of outputs) output();
    });
  }

  /** `output` must not write, nor read what it is to send. */
  whenStored(output: () => void): void {
    if (this.#heldBack === undefined) output();
    else this.#heldBack.push(output);
  }

  call<Request, Reply>(
    node: number,
    method: Method<Request, Reply>,
    request: Request,
    outcomes: Outcomes<Reply> = {},
  ): void {
    if (node !== this.#self) {
      return this.whenStored(() => this.#network.call(node, method, request, outcomes));
    }
    const respond = (reply: unknown): void => outcomes.onReply?.(reply as Reply);
    this.#host.soon(() => this.#handlers.get(method.name)?.(request, respond, node));
  }

  serve<Request, Reply>(method: Method<Request, Reply>, handler: Handler<Request, Reply>): void {
    this.#handlers.set(method.name, handler as Handler<unknown, unknown>);
    this.#network.serve(method, (request, respond, from) => {
      handler(request, (reply) => this.whenStored(() => respond(reply)), from);
    });
  }
}
