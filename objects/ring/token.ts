import type { Sql } from '../runtime/host.ts';
import type { Handler, Method, Network, Outcomes } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import { holderOf, nextCountOf, roleOf, type Role } from './ring.ts';

/**
 * A node's copy of a lane's token: the highest count it has seen. The count is also the Paxos
 * ballot, so storing it is the acceptor's promise to refuse lower ones.
 *
 * A count leads at most once. It belongs to one node, which begins to lead only at the moment
 * that its stored count rises to it. After a reset that moment has passed, and it takes a new one.
 */
export class Token {
  readonly #sql: Sql;
  readonly #roster: Roster;
  readonly #lane: number;
  readonly #onRaised: () => void;
  #count: number;

  constructor(sql: Sql, roster: Roster, lane: number, onRaised: () => void) {
    this.#sql = sql;
    this.#roster = roster;
    this.#lane = lane;
    this.#onRaised = onRaised;
    // A lane's token starts at the node with the lane's number.
    if (this.#storedCount() === undefined) {
      sql.run('INSERT INTO lanes (lane, count) VALUES (?, ?)', lane, lane % roster.size);
    }
    this.#count = this.#storedCount() ?? 0;
  }

  get count(): number {
    return this.#count;
  }

  get holder(): number {
    return holderOf(this.#count, this.#roster.size);
  }

  get role(): Role {
    return roleOf(this.#roster.self, this.#count, this.#roster.size);
  }

  observe(count: number): void {
    if (count <= this.#count) return;
    this.store(count);
    this.#count = count;
    this.#onRaised();
  }

  /** Moves the token on to `node`, which may be this one. */
  moveTo(node: number): void {
    this.observe(nextCountOf(node, this.#count, this.#roster.size));
  }

  /**
   * Whether `count` is still the one in storage. The platform can leave a replaced instance of an
   * object running, and it finds out only by touching storage.
   */
  isStoredAt(count: number): boolean {
    return this.#storedCount() === count;
  }

  store(count: number): void {
    this.#sql.run('UPDATE lanes SET count = ? WHERE lane = ?', count, this.#lane);
  }

  #storedCount(): number | undefined {
    const query = 'SELECT count FROM lanes WHERE lane = ?';
    return this.#sql.all<{ count: number }>(query, this.#lane)[0]?.count;
  }
}

interface Counted<Body> {
  count: number;
  body: Body;
}

/**
 * A lane's network. Every call and reply carries the sender's count, which the receiver takes in
 * first. So any message passes the token, and whoever learns of a decision has already stored a
 * count at least as high as the ballot that made it.
 */
export function carryingToken(network: Network, lane: number, token: Token): Network {
  const onLane = <Request, Reply>({
    name,
    isSlow,
  }: Method<Request, Reply>): Method<Counted<Request>, Counted<Reply>> => ({
    name: `${lane}/${name}`,
    isSlow,
  });

  return {
    call<Request, Reply>(
      peer: number,
      method: Method<Request, Reply>,
      body: Request,
      { onReply, onMiss }: Outcomes<Reply> = {},
    ): void {
      const request = { count: token.count, body };
      network.call(peer, onLane(method), request, {
        onMiss,
        onReply: (reply) => {
          token.observe(reply.count);
          onReply?.(reply.body);
        },
      });
    },

    serve<Request, Reply>(method: Method<Request, Reply>, handler: Handler<Request, Reply>): void {
      network.serve(onLane(method), (request, respond, from) => {
        token.observe(request.count);
        handler(request.body, (body) => respond({ count: token.count, body }), from);
      });
    },
  };
}
