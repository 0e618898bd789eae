import { ApiError, invalid, success, type Answer } from '../../shared/answer.ts';
import { idOf, readCommand, splitFrame, type Command } from '../../shared/api/frames.ts';
import type { Interpretation } from '../../shared/api/interpret.ts';
import type { JsonText } from '../../shared/json.ts';
import { isUrgent } from '../../shared/operations.ts';
import { draftOf, type Channels } from '../channels/channels.ts';
import type { Challenges } from '../groups/challenges.ts';
import { ATTEMPT_WINDOW_MS } from '../lane/call.ts';
import type { Host } from '../runtime/host.ts';
import { shareOf, weightOf, type Load } from '../runtime/load.ts';
import { Allowance } from './allowance.ts';
import type { Session } from './session.ts';
import { Turns } from './turns.ts';

type Respond = (answer: Answer) => void;

export interface ConversationParts {
  host: Host;
  channels: Channels;
  challenges: Challenges;
  load: Load;
  /** Does for a socket what the gateway does for an HTTP request. */
  fulfil(interpretation: Interpretation, caller: Session['caller'], respond: Respond): void;
}

/** Reads one socket's frames, and answers them. */
export class Conversation {
  readonly session: Session;
  readonly #parts: ConversationParts;
  readonly #turns: Turns;
  readonly #allowance: Allowance;

  constructor(parts: ConversationParts, session: Session) {
    this.session = session;
    this.#parts = parts;
    this.#turns = new Turns(parts.host, parts.channels);
    this.#allowance = new Allowance(parts.load);
  }

  /** A binary frame has no text. */
  onFrame(text: string | undefined): void {
    if (this.session.closeIfDue()) return;
    for (const object of this.#split(text)) {
      if (this.session.isEnded) break;
      let id: JsonText | undefined;
      try {
        id = idOf(object);
        this.#obey(readCommand(object, this.session.caller), id);
      } catch (error) {
        this.#refuse(id, error);
      }
    }
    this.#turns.run();
  }

  #split(text: string | undefined): unknown[] {
    try {
      if (text === undefined) throw invalid('A frame must be text, not binary.');
      return splitFrame(text);
    } catch (error) {
      this.#refuse(undefined, error);
      return [];
    }
  }

  #refuse(id: JsonText | undefined, error: unknown): void {
    if (!(error instanceof ApiError)) throw error;
    this.#answer(id, error.answer);
  }

  /** An object without an id hears only of its failure. */
  #answer(id: JsonText | undefined, answer: Answer): void {
    if (id !== undefined || answer.status >= 400) this.session.answer(frameOf(id, answer));
  }

  #obey(command: Command, id: JsonText | undefined): void {
    const { session } = this;
    if (command.op === 'sync') session.onEcho(command.n);
    // Saving after each ping would keep the node awake.
    if (command.op === 'ping' && id !== undefined)
      session.send(frameOf(id, success({})), { isWorthSaving: false });
    if (command.op === 'ping') return;
    if (command.op === 'solve') this.#parts.challenges.onSolved(session, command);
    if (command.op === 'sync' || command.op === 'solve') return this.#answer(id, success({}));

    const respond = this.#allowance.admit(weightOf(command), shareOfCommand(command), (answer) => {
      const enrols = command.op === 'call' && answer.status === 200 ? command.enrols : undefined;
      if (enrols !== undefined) this.#parts.challenges.enrol(enrols, session);
      this.#answer(id, answer);
    });
    if (respond === undefined) return;
    const arrivedAtMs = this.#parts.host.now();
    if (command.op === 'call') return this.#call(command, arrivedAtMs, respond);
    this.#turns.add(command.channel, {
      arrivedAtMs,
      run: (attempt, onDone) => {
        if (command.op === 'unsubscribe') {
          session.unsubscribe(command.channel);
          respond(success({}));
          return onDone();
        }
        session.subscribe(command, attempt, respond, onDone);
      },
    });
  }

  #call(interpretation: Interpretation, arrivedAtMs: number, respond: Respond): void {
    const { intent, key } = interpretation;
    if (intent.type !== 'write' || intent.operation.type !== 'channel.publish') {
      return this.#parts.fulfil(interpretation, this.session.caller, respond);
    }
    const { after, data, name } = intent.operation;
    const id = this.#parts.host.uniqueId();
    const draft = draftOf(data, { id, key, expiresAtMs: arrivedAtMs + ATTEMPT_WINDOW_MS });
    this.#turns.add(name, { arrivedAtMs, draft, after, respond });
  }
}

function shareOfCommand(command: Command): number {
  if (command.op !== 'call' || !('operation' in command.intent)) return 1;
  const { operation, type, waitMs } = command.intent;
  return shareOf({ isWrite: type === 'write', waitMs }, isUrgent(operation));
}

function frameOf(id: JsonText | undefined, { body, status }: Answer): string {
  return `{"id":${id ?? null},"status":${status},"body":${body}}`;
}
