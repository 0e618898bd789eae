import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { isLoopback } from '../shared/loopback.ts';
import { readSettings, SETTINGS } from '../shared/settings.ts';
import { lockDataFolder } from './data-folder.ts';
import { endChildrenWithUs } from './orphans.ts';
import { bundleWorker } from './bundle.ts';
import { startRuntime } from './runtime.ts';
import { UserError } from './user-error.ts';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface ServeOptions {
  port: number;
  host: string;
  data: string;
  nodes?: number;
  faults: boolean;
}

/** Runs the Worker on this machine until a signal stops it. */
export async function serve({ data, faults, host, nodes, port }: ServeOptions): Promise<void> {
  const secret = process.env.TESSERA_SECRET;
  if (!secret && !isLoopback(host)) {
    throw new UserError(
      `Other machines can reach ${host}, so the server needs a secret. ` +
        'Set the environment variable TESSERA_SECRET to a long random string.',
    );
  }
  const variables = settingsInEnvironment();
  if (secret) variables.TESSERA_SECRET = secret;
  if (isLoopback(host)) variables.TESSERA_LOCAL = 'true';
  if (nodes !== undefined) variables.TESSERA_NODES = `${nodes}`;
  if (faults) variables.TESSERA_FAULTS = randomUUID();

  const folder = resolve(data);
  const unlock = lockDataFolder(folder);
  const script = await bundleWorker();
  endChildrenWithUs();
  const runtime = await startRuntime({ script, host, port, folder, variables });

  const signalled = new Promise((stop) => {
    for (const signal of STOP_SIGNALS) {
      // miniflare's own handlers exit at once, with a failing status.
      process.removeAllListeners(signal).on(signal, stop);
    }
    // An older Node that started this one has been killed.
    process.on('disconnect', () => stop(undefined));
  });
  console.log(`Tessera is ready at ${runtime.url}`);
  await signalled;
  await runtime.stop();
  unlock();
}

/** The environment overrides the variables of wrangler.toml. */
function settingsInEnvironment(): Record<string, string> {
  const variables: Record<string, string> = {};
  for (const { variable } of Object.values(SETTINGS)) {
    const value = process.env[variable];
    if (value) variables[variable] = value;
  }
  try {
    readSettings(variables);
  } catch (error) {
    throw new UserError((error as Error).message);
  }
  return variables;
}
