import { ApiError } from './answer.ts';
import { isNamespace } from './api/names.ts';
import { DEFAULTS, LIMITS } from './limits.ts';

const MIB = 1024 * 1024;
const DAY_MS = 86_400_000;

interface Setting<Value> {
  variable: string;
  preset: Value;
  /** Completes "It must be". */
  rule: string;
  /** Undefined for text that breaks the rule. */
  parse(text: string): Value | undefined;
}

function whole(variable: string, preset: number, min: number, max: number): Setting<number> {
  const parse = (text: string): number | undefined => {
    const value = Number(text);
    return Number.isInteger(value) && value >= min && value <= max ? value : undefined;
  };
  return { variable, preset, parse, rule: `a whole number from ${min} to ${max}` };
}

/** The first choice is the default. */
function choice<const Value extends string>(
  variable: string,
  choices: [Value, ...Value[]],
): Setting<Value> {
  const parse = (text: string): Value | undefined => choices.find((one) => one === text);
  return { variable, preset: choices[0], parse, rule: choices.join(' or ') };
}

function list<const Value extends string>(variable: string, choices: Value[]): Setting<Value[]> {
  const parse = (text: string): Value[] | undefined => {
    const values = text.split(',').map((word) => choices.find((one) => one === word.trim()));
    return values.every((value) => value !== undefined) ? values : undefined;
  };
  return { variable, preset: [], parse, rule: `a list with commas of ${choices.join(', ')}` };
}

function namespaces(variable: string): Setting<string[]> {
  const parse = (text: string): string[] | undefined => {
    const names = text.split(',').map((name) => name.trim());
    return names.every(isNamespace) ? names : undefined;
  };
  return { variable, preset: [], parse, rule: 'a list of namespaces with commas' };
}

/** docs/deploy.md describes these. */
export const SETTINGS = {
  nodes: whole('TESSERA_NODES', DEFAULTS.nodes, 1, LIMITS.nodes),
  locations: list('TESSERA_LOCATIONS', [
    'wnam',
    'enam',
    'sam',
    'weur',
    'eeur',
    'apac',
    'oc',
    'afr',
    'me',
  ]),
  votes: choice('TESSERA_VOTES', ['direct', 'tree']),
  testing: choice('TESSERA_TESTING', ['vcube', 'divha']),
  keyBytes: whole('TESSERA_KEY_BYTES', 1024 * MIB, MIB, 2048 * MIB),
  watchChanges: whole('TESSERA_WATCH_CHANGES', 10_000, 1, 100_000),
  watchBytes: whole('TESSERA_WATCH_BYTES', 64 * MIB, 2 * MIB, 512 * MIB),
  historyMessages: whole('TESSERA_HISTORY_MESSAGES', 10_000, 1, 100_000),
  historyBytes: whole('TESSERA_HISTORY_BYTES', 16 * MIB, MIB, 128 * MIB),
  historyMs: whole('TESSERA_HISTORY_MS', 3_600_000, 1000, 604_800_000),
  packetBytes: whole('TESSERA_PACKET_BYTES', MIB / 2, 1, 2 * MIB),
  packetDelayMs: whole('TESSERA_PACKET_DELAY_MS', 0, 0, 250),
  blobBytes: whole('TESSERA_BLOB_BYTES', 1024 * MIB, MIB, 2048 * MIB),
  blobRetentionMs: whole('TESSERA_BLOB_RETENTION_MS', 30 * DAY_MS, 1000, 3650 * DAY_MS),
  pusherApps: namespaces('TESSERA_PUSHER_APPS'),
};

export type Settings = { [Name in keyof typeof SETTINGS]: (typeof SETTINGS)[Name]['preset'] };

/** Throws an `ApiError` that names a variable with a bad value. */
export function readSettings(variables: object): Settings {
  const entries = Object.entries(SETTINGS).map(([name, setting]) => {
    const given = Reflect.get(variables, setting.variable) as string | number | undefined;
    const value = given === undefined || given === '' ? setting.preset : setting.parse(`${given}`);
    if (value !== undefined) return [name, value];
    throw new ApiError('not_configured', `${setting.variable} must be ${setting.rule}.`);
  });
  return Object.fromEntries(entries) as Settings;
}
