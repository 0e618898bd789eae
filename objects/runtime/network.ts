/** A kind of call between nodes. Every one is safe to lose, repeat and reorder. */
export interface Method<Request, Reply> {
  readonly name: string;
  /** The reply takes work or is large: it gets longer, and tells nothing of the round trip. */
  readonly isSlow?: boolean;
  /** Never set. It ties the two types to the name. */
  readonly signature?: (request: Request) => Reply;
}

export interface Outcomes<Reply> {
  /** May still come after `onMiss`. */
  onReply?: (reply: Reply) => void;
  /** The call failed, or is overdue. */
  onMiss?: () => void;
}

export type Handler<Request, Reply> = (
  request: Request,
  respond: (reply: Reply) => void,
  from: number,
) => void;

/** Calls between nodes. Replies travel as results, never as calls back, which would add depth. */
export interface Network {
  call<Request, Reply>(
    peer: number,
    method: Method<Request, Reply>,
    request: Request,
    outcomes?: Outcomes<Reply>,
  ): void;
  serve<Request, Reply>(method: Method<Request, Reply>, handler: Handler<Request, Reply>): void;
}

/** Hints about peers. They choose whom to ask first and when to ask others, and nothing else. */
export interface Reachability {
  seemsDown(peer: number): boolean;
  /** The other nodes in ring order, those that seem down last. */
  byPreference(): number[];
  timeoutMs(peer: number): number;
}

/** For metrics: whether a call carries broadcast items, or a decision, down a tree. */
export function isTreeCall({ body, method }: { method: string; body: unknown }): boolean {
  if (!method.endsWith('heartbeat')) return method.endsWith('.tree');
  return (body as { body: { entry?: string } }).body.entry !== undefined;
}
