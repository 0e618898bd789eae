import { ApiError } from './answer.ts';
import { DEFAULTS, LIMITS } from './limits.ts';

const MIB = 1024 * 1024;

/** Each setting's variable, default and range. docs/deploy.md describes them. */
export const SETTINGS = {
  nodes: { variable: 'TESSERA_NODES', preset: DEFAULTS.nodes, min: 1, max: LIMITS.nodes },
  historyMessages: { variable: 'TESSERA_HISTORY_MESSAGES', preset: 10_000, min: 1, max: 100_000 },
  historyBytes: { variable: 'TESSERA_HISTORY_BYTES', preset: 16 * MIB, min: MIB, max: 128 * MIB },
  historyMs: { variable: 'TESSERA_HISTORY_MS', preset: 3_600_000, min: 1000, max: 604_800_000 },
  packetBytes: { variable: 'TESSERA_PACKET_BYTES', preset: MIB / 2, min: 1, max: 2 * MIB },
  packetDelayMs: { variable: 'TESSERA_PACKET_DELAY_MS', preset: 0, min: 0, max: 250 },
} as const;

export type Settings = Record<keyof typeof SETTINGS, number>;

/** Throws an `ApiError` that names a variable with a bad value. */
export function readSettings(variables: object): Settings {
  const entries = Object.entries(SETTINGS).map(([name, { max, min, preset, variable }]) => {
    const given: unknown = Reflect.get(variables, variable);
    const value = given === undefined || given === '' ? preset : Number(given);
    if (Number.isInteger(value) && value >= min && value <= max) return [name, value];
    throw new ApiError(
      'not_configured',
      `${variable} must be a whole number from ${min} to ${max}.`,
    );
  });
  return Object.fromEntries(entries) as Settings;
}
