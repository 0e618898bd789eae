import { setTimeout } from 'node:timers/promises';
import type { Random } from '../../tests/simulator/random.ts';
import type { Entry, Fact, Finding, Span } from '../checker/history.ts';

const TIMEOUT_MS = 9000;

/** No fault excuses these. */
const WRONG_STATUSES = new Set([400, 413, 422, 500]);

export interface Answer<Body> extends Pick<Span, 'startMs' | 'endMs' | 'outcome'> {
  /** 0 if none came. */
  status: number;
  body: Partial<Body>;
}

/** A stretch of calls and faults, on names of its own, that is checked as a whole. */
export class Round {
  readonly base: string;
  readonly name: string;
  readonly size: number;
  readonly random: Random;
  readonly entries: Entry[] = [];
  /** Violations that one answer shows by itself. */
  readonly findings: Finding[] = [];
  isStopping = false;
  #idCount = 0;

  constructor(base: string, name: string, size: number, random: Random) {
    this.base = base;
    this.name = name;
    this.size = size;
    this.random = random;
  }

  /** The run has failed already. Its server may hang, so nothing more is asked that can be spared. */
  get isDoomed(): boolean {
    return this.findings.length > 0;
  }

  uniqueId(): string {
    return `${this.name}.${++this.#idCount}`;
  }

  pause(maxMs: number): Promise<void> {
    return setTimeout(this.random.integer(1, maxMs));
  }

  /** Often a node of its own choosing, so that clients also meet the small side of a partition. */
  pickNode(): number | undefined {
    return this.random.chance(0.4) ? this.random.integer(0, this.size - 1) : undefined;
  }

  /** One attempt, with no retry. */
  async send<Body>(
    method: string,
    path: string,
    body?: object,
    node = this.pickNode(),
  ): Promise<Answer<Body>> {
    const headers: Record<string, string> =
      node === undefined || node < 0 ? {} : { 'Tessera-Node': `${node}` };
    const request = {
      method,
      headers,
      body: body instanceof Uint8Array ? Buffer.from(body) : JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    };
    const startMs = performance.now();
    const answer = await fetch(this.base + path, request)
      .then(async (response) => ({
        status: response.status,
        body: (await bodyOf(response)) as Body,
      }))
      .catch(() => ({ status: 0, body: {} }));
    this.checkStatus(`${method} ${path}`, answer);
    // A server that is down refuses at once, and would be asked a thousand times.
    const endMs = performance.now();
    if (answer.status === 0) await setTimeout(400);
    return { ...answer, startMs, endMs, outcome: outcomeOf(answer.status) };
  }

  checkStatus(call: string, answer: { status: number }): void {
    if (!WRONG_STATUSES.has(answer.status)) return;
    const message = `${call} got an answer that no fault excuses.`;
    this.findings.push({ verdict: 'violated', message, evidence: [answer] });
  }

  record(
    client: string,
    subject: string,
    { endMs, outcome, startMs }: Omit<Answer<unknown>, 'status' | 'body'>,
    fact: Fact,
  ): void {
    this.entries.push({ client, subject, startMs, endMs, outcome, ...fact });
  }
}

async function bodyOf(response: Response): Promise<unknown> {
  const isRaw = response.headers.get('Content-Type') === 'application/octet-stream';
  return isRaw ? { bytes: await response.bytes() } : response.json();
}

export function outcomeOf(status: number): Span['outcome'] {
  if (status === 0 || status === 504 || WRONG_STATUSES.has(status)) return 'unknown';
  return status === 503 || status === 429 ? 'failed' : 'ok';
}

export function instantly(): Omit<Answer<unknown>, 'status' | 'body'> {
  return { startMs: performance.now(), endMs: performance.now(), outcome: 'ok' };
}
