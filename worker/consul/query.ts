import { invalid } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import { quote } from '../../shared/text.ts';
import { parseDurationMs } from './duration.ts';
import { unsupported } from './errors.ts';

/** Clients that are configured with these send them on every call. Every read is consistent. */
const ALWAYS_ALLOWED = ['dc', 'token', 'stale', 'consistent', 'wait', 'pretty'];

const MAX_UINT64 = 2n ** 64n - 1n;
const DEFAULT_WAIT_MS = 300_000;

export class Query {
  readonly #parameters: URLSearchParams;

  constructor(text: string) {
    this.#parameters = new URLSearchParams(text);
  }

  allowOnly(names: readonly string[]): void {
    for (const name of this.#parameters.keys()) {
      if (!names.includes(name) && !ALWAYS_ALLOWED.includes(name)) {
        throw unsupported(`the parameter ${quote(name)} on this route`);
      }
      if (new Set(this.#parameters.getAll(name)).size > 1) {
        throw invalid(`The query has different values for ${quote(name)}.`);
      }
    }
  }

  allowOneOf(...names: string[]): void {
    const given = names.filter((name) => this.#parameters.has(name));
    if (given.length > 1) throw invalid(`Conflicting flags: ${given.join(', ')}.`);
  }

  text(name: string): string | undefined {
    return this.#parameters.get(name) ?? undefined;
  }

  /** Consul takes `recurse=false` for a yes. Neither reading is safe for a delete. */
  flag(name: string): boolean {
    const text = this.text(name);
    if (text === undefined || /^(?:|1|true)$/i.test(text)) return text !== undefined;
    throw invalid(`${quote(name)} is on whenever it is given. Leave it out to turn it off.`);
  }

  uint64(name: string): bigint | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^\d{1,20}$/.test(text) && BigInt(text) <= MAX_UINT64) return BigInt(text);
    throw invalid(`${quote(name)} must be a whole number from 0 to ${MAX_UINT64}.`);
  }

  /** One that is too large for a number is above every real index, rounded or not. */
  index(name: string): number | undefined {
    const index = this.uint64(name);
    return index === undefined ? undefined : Number(index);
  }

  waitMs(): number {
    const waitMs = parseDurationMs(this.text('wait') || '0');
    if (waitMs === undefined) throw invalid('Invalid wait time. Write it like 30s or 5m.');
    return Math.min(waitMs || DEFAULT_WAIT_MS, LIMITS.consul.waitMs);
  }
}
