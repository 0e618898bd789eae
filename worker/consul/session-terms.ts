import { invalid } from '../../shared/answer.ts';
import * as field from '../../shared/api/fields.ts';
import { check, parseObject } from '../../shared/api/input.ts';
import { numberSource } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import { quote } from '../../shared/text.ts';
import { parseDurationMs } from './duration.ts';
import { ConsulError, unsupported } from './errors.ts';
import type { Session } from './records.ts';

/** There are no agents, so every client is told that it runs on this one. */
export const NODE_NAME = 'tessera';

const DEFAULT_LOCK_DELAY_MS = 15_000;
const CHECK_FIELDS = ['checks', 'nodechecks', 'servicechecks'];
const FIELDS = ['name', 'node', 'ttl', 'lockdelay', 'behavior', ...CHECK_FIELDS];

const TEXT = field.text(LIMITS.consul.sessionTextBytes).default('');
const BEHAVIOR = field.oneOf(['release', 'delete']).default('release');

/** `ttlMs` is 0 for a session that lasts until it is destroyed. */
export type Terms = Omit<Session, 'lease' | 'scope'> & { ttlMs: number };

/** Reads the body of a session's creation, whose fields may be in any case. */
export function readTerms(body: string): Terms {
  const fields = new Map<string, unknown>();
  for (const [name, value] of Object.entries(parseObject(body))) {
    if (value === null || value === '') continue;
    if (!FIELDS.includes(name.toLowerCase())) throw unsupported(`${quote(name)} in a session`);
    fields.set(name.toLowerCase(), value);
  }

  const ttl = check(TEXT, fields.get('ttl'), '"TTL"');
  const ttlMs = readTtlMs(ttl);
  for (const name of CHECK_FIELDS) refuseChecks(fields.get(name) ?? [], ttlMs);
  return {
    name: check(TEXT, fields.get('name'), '"Name"'),
    node: check(TEXT, fields.get('node'), '"Node"') || NODE_NAME,
    behavior: check(BEHAVIOR, fields.get('behavior'), '"Behavior"'),
    lockDelayMs: Math.min(readLockDelayMs(fields.get('lockdelay')), LIMITS.consul.lockDelayMs),
    ttl,
    ttlMs,
  };
}

function readTtlMs(ttl: string): number {
  const ttlMs = parseDurationMs(ttl || '0');
  if (ttlMs === undefined) throw invalid(`"TTL" is ${quote(ttl)}. Write it like 30s or 5m.`);
  if (ttlMs === 0 || (ttlMs >= LIMITS.consul.minTtlMs && ttlMs <= LIMITS.maxTtlMs)) return ttlMs;
  throw new ConsulError(500, `Invalid Session TTL ${quote(ttl)}, must be from 1s to 24h`);
}

/** A bare number counts seconds if it is below 1,000, and nanoseconds otherwise. */
function readLockDelayMs(given: unknown): number {
  if (given === undefined) return DEFAULT_LOCK_DELAY_MS;
  const count = typeof given === 'number' ? given : Number(numberSource(given));
  if (count >= 0) return Math.ceil(count < 1000 ? count * 1000 : count / 1e6);
  const delayMs = typeof given === 'string' ? parseDurationMs(given) : undefined;
  if (delayMs === undefined) throw invalid('"LockDelay" must be a duration, like 15s.');
  return delayMs;
}

/** A TTL ends the session of a machine that has died, which is all that `serfHealth` asks for. */
function refuseChecks(checks: unknown, ttlMs: number): void {
  if (!Array.isArray(checks)) throw invalid("A session's checks must be a list.");
  if (checks.every((name) => name === 'serfHealth' && ttlMs > 0)) return;
  throw unsupported('health checks. Give the session a TTL instead');
}
