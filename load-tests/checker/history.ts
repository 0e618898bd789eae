// One line of a recorded history. docs/testing.md describes the format.
import { Violation } from '../../tests/simulator/violation.ts';
import type { RegisterStep } from './register.ts';

export interface Span {
  client: string;
  /** A key, a decision, a lock, a channel, a ring or a group. */
  subject: string;
  startMs: number;
  endMs: number;
  /** `failed` means that it had no effect. */
  outcome: 'ok' | 'failed' | 'unknown';
}

export interface Grant {
  fence: number;
  validMs: number;
}

export type Fact =
  | { type: 'register'; step: RegisterStep }
  /** Without a grant, an `ok` means that it has a place in the queue. */
  | { type: 'acquire'; lease: string; capacity: number; permits: number; grant?: Grant }
  | { type: 'release'; lease: string }
  | {
      type: 'publish';
      label: string;
      causes: string[];
      follows?: string;
      isOverHttp: boolean;
      id?: string;
    }
  | {
      type: 'receive';
      messages: { id: string; data: unknown }[];
      isGap: boolean;
      isNewConnection: boolean;
    }
  /** The subject is the blob's hash. `hash` is what a put answered, or that of the bytes that came. */
  | { type: 'blob'; op: 'put' | 'get'; hash?: string }
  /** `passed` is the outcome of its pass, whose payload is its count. */
  | {
      type: 'turn';
      lease: string;
      count: number;
      payload: number | null;
      skipped: number;
      passed: Span['outcome'];
    }
  | { type: 'join'; incarnation: number }
  | {
      type: 'view';
      view: number;
      members: (readonly [member: string, incarnation: number, state: string])[];
    }
  | { type: 'fault'; fault: unknown };

export type Entry = Span & Fact;

export type EntryOf<Type extends Fact['type']> = Extract<Entry, { type: Type }>;

export interface Finding {
  verdict: 'violated' | 'unknown';
  message: string;
  evidence: unknown[];
}

export function bySubject<Type extends Fact['type']>(
  entries: Entry[],
  type: Type,
): Map<string, EntryOf<Type>[]> {
  const matching = entries.filter((entry): entry is EntryOf<Type> => entry.type === type);
  return Map.groupBy(matching, ({ subject }) => subject);
}

/** Runs one of the simulator's checks. */
export function findingsOf(check: () => void, evidenceCount = 2): Finding[] {
  try {
    check();
    return [];
  } catch (error) {
    if (!(error instanceof Violation)) throw error;
    const [message = '', ...evidence] = error.message.split('\n  ');
    return [{ verdict: 'violated', message, evidence: evidence.slice(0, evidenceCount) }];
  }
}
