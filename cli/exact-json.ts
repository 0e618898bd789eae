import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Node 20 has JSON source text access behind a flag. Without it, large integers would lose digits. */
export function enableExactJson(): void {
  if ('rawJSON' in JSON) return;
  setFlagsFromString('--harmony-json-parse-with-source');
  const { isRawJSON, rawJSON } = runInNewContext('JSON') as Record<string, unknown>;
  Object.assign(JSON, { isRawJSON, rawJSON });
}
