import type { Answer } from '../../shared/answer.ts';
import type { DecisionOperation } from '../../shared/operations.ts';
import { Broadcast } from '../broadcast/broadcast.ts';
import type { Call } from '../lane/call.ts';
import type { LaneParts } from '../lane/lane.ts';
import { Round } from '../paxos/round.ts';
import { Voting } from '../paxos/voting.ts';
import type { Method } from '../runtime/network.ts';
import { answerFor } from './answers.ts';
import { Catalogue } from './catalogue.ts';
import { Climb, MOVE, type ClimbParts, type Ending } from './climb.ts';
import { quorumSize } from './ladder.ts';
import { QuorumDetector } from './quorum-detector.ts';
import { Register, type Matter, type Proposal } from './register.ts';

interface Glimpse {
  hasValue: boolean;
  decision: Proposal | undefined;
}

/** Asks what a node holds, and writes nothing. */
const PEEK: Method<Matter, Glimpse> = { name: 'decision.peek' };

/** Asks the leader to propose. The reply is its decision, if it gets there. */
const DELEGATE: Method<{ matter: Matter; own?: Proposal; untilMs: number }, Proposal | undefined> =
  {
    name: 'decision.delegate',
    isSlow: true,
  };

const RETRY_MS = 100;

interface Announcement {
  matter: Matter;
  value: Proposal;
  size: number;
}

/** One client's request. */
interface Petition {
  matter: Matter;
  /** A read has none. */
  own: Proposal | undefined;
  untilMs: number;
  isOver: boolean;
  mayHaveOffered: () => boolean;
}

interface Open {
  climb: Climb;
  listeners: ((ending: Ending) => void)[];
}

/** Write-once values. Any node proposes, with no token and no log. */
export class Decisions {
  readonly detector: QuorumDetector;
  readonly catalogue: Catalogue;
  readonly #parts: ClimbParts;
  readonly #register: Register;
  readonly #announcements: Broadcast<Announcement>;
  readonly #open = new Map<string, Open>();

  constructor(shared: LaneParts) {
    const { host, peers: network, roster, tuning } = shared;
    const register = new Register(host.sql);
    const voting = new Voting({ ...shared, network });
    const parts = { ...shared, clock: host, network, voting, register };
    this.detector = new QuorumDetector(network, roster);
    this.catalogue = new Catalogue(parts);
    this.#parts = parts;
    this.#register = register;

    const limits = { packetSize: tuning.pieceSize, delayMs: 0 };
    this.#announcements = new Broadcast(parts, 'decision', limits, (copies) => {
      for (const { item } of copies) register.learn(item.matter, item.value);
      this.#announcements.passOn(copies);
    });
    voting.serve(MOVE, ({ matter, move }, respond) => respond(register.vote(matter, move)));
    network.serve(PEEK, (matter, respond) => respond(this.#glimpse(matter)));
    network.serve(DELEGATE, ({ matter, own, untilMs }, respond) => {
      this.#climb(matter, own, untilMs, (ending) =>
        respond(typeof ending === 'string' ? undefined : ending.value),
      );
    });
  }

  perform(call: Call<DecisionOperation>, respond: (answer: Answer) => void): void {
    const { clock } = this.#parts;
    const { expiresAtMs: untilMs, key, operation } = call;
    const matter = { name: operation.name, k: operation.k };
    const own = operation.type === 'decision.propose' ? { json: operation.value, key } : undefined;
    const petition: Petition = { matter, own, untilMs, isOver: false, mayHaveOffered: () => false };

    const finish = (ending: Ending): void => {
      if (petition.isOver) return;
      petition.isOver = true;
      cancelDeadline();
      const isContested = call.isContested || petition.mayHaveOffered();
      respond(answerFor(petition, ending, isContested && call.isWrite));
    };
    // Just past the last moment at which a climb would offer the value.
    const cancelDeadline = clock.after(untilMs + 1 - clock.now(), () => finish('no-quorum'));
    const attempt = (): void => {
      if (petition.isOver || clock.now() > untilMs) return;
      this.#attempt(petition, (ending) => {
        if (ending === 'no-quorum') clock.after(RETRY_MS, attempt);
        else finish(ending);
      });
    };
    attempt();
  }

  #attempt(petition: Petition, onEnd: (ending: Ending) => void): void {
    const { matter, own, untilMs } = petition;
    const value = this.#register.decisionOn(matter);
    if (value !== undefined) return onEnd({ value });
    if (own === undefined) {
      const finish = (): void => this.#finishOthers(petition, onEnd);
      return this.#peek(matter, () => this.#atLeader(petition, finish, onEnd), onEnd);
    }

    const propose = (): void => {
      if (petition.isOver) return;
      const climb = this.#climb(matter, own, untilMs, onEnd);
      const { mayHaveOffered } = petition;
      petition.mayHaveOffered = () => climb.hasOffered || mayHaveOffered();
    };
    this.#atLeader(petition, propose, onEnd);
  }

  /**
   * With k above 1, rivals can each get a value of their own, and each new round has a longer ladder.
   * So one node on each side climbs for all, readers included.
   */
  #atLeader(petition: Petition, climbHere: () => void, onEnd: (ending: Ending) => void): void {
    const { matter, own, untilMs } = petition;
    if (matter.k === 1) return climbHere();
    this.detector.probe(({ leader, servableK }) => {
      if (petition.isOver || leader === null || !servableK.includes(matter.k))
        return onEnd('no-quorum');
      if (leader === this.#parts.roster.self) return climbHere();
      petition.mayHaveOffered = () => true;
      this.#parts.network.call(
        leader,
        DELEGATE,
        { matter, own, untilMs },
        {
          onReply: (decided) =>
            decided ? onEnd({ value: this.#register.learn(matter, decided) }) : climbHere(),
          onMiss: () => onEnd('no-quorum'),
        },
      );
    });
  }

  /** A climb that began before this read did may have found nothing, where the read would. */
  #finishOthers({ matter, untilMs }: Petition, onEnd: (ending: Ending) => void): void {
    const isJoining = this.#open.has(keyOf(matter));
    this.#climb(matter, undefined, untilMs, (ending) => {
      const isEmpty = typeof ending !== 'string' && ending.value === undefined;
      onEnd(isJoining && isEmpty ? 'no-quorum' : ending);
    });
  }

  /**
   * A value that was decided is held by a quorum. With k = 1 any other quorum meets that one, and
   * otherwise it takes all who answer to make it likely.
   */
  #peek(matter: Matter, onFound: () => void, onEnd: (ending: Ending) => void): void {
    const ask = (quorum: number): void => {
      const round = new Round(this.#parts, {
        method: PEEK,
        request: matter,
        quorum,
        onMajority: (replies) => {
          const { decision } = replies.values().find((reply) => reply.decision !== undefined) ?? {};
          if (decision !== undefined) onEnd({ value: this.#register.learn(matter, decision) });
          else if (replies.values().some(({ hasValue }) => hasValue)) onFound();
          else onEnd({ value: undefined });
        },
        onNoMajority: () => onEnd('no-quorum'),
      });
      round.start(() => this.#glimpse(matter));
    };
    const least = quorumSize(this.#parts.roster.size, matter.k);
    if (matter.k === 1) ask(least);
    else this.detector.probe(({ members }) => ask(Math.max(least, members.length)));
  }

  #glimpse(matter: Matter): Glimpse {
    const { isDecided, value } = this.#register.read(matter);
    return { hasValue: value !== undefined, decision: isDecided ? value : undefined };
  }

  /** Joins this node's climb for the matter, or begins one. */
  #climb(
    matter: Matter,
    own: Proposal | undefined,
    untilMs: number,
    onEnd: (ending: Ending) => void,
  ): Climb {
    const id = keyOf(matter);
    const earlier = this.#open.get(id);
    const open = earlier ?? {
      listeners: [],
      climb: new Climb(this.#parts, matter, (ending) => this.#end(id, matter, ending)),
    };
    this.#open.set(id, open);
    open.listeners.push(onEnd);
    open.climb.join(own, untilMs);
    if (earlier === undefined) open.climb.begin();
    return open.climb;
  }

  #end(id: string, matter: Matter, ending: Ending): void {
    const listeners = this.#open.get(id)?.listeners ?? [];
    this.#open.delete(id);
    const decided = typeof ending === 'string' ? undefined : ending.value;
    const value = decided && this.#register.learn(matter, decided);
    if (value !== undefined) {
      this.#announcements.spread([{ matter, value, size: value.json.length + 1024 }]);
    }
    for (const listener of listeners) listener(value === undefined ? ending : { value });
  }
}

function keyOf({ k, name }: Matter): string {
  return `${k} ${name}`;
}
