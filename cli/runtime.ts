import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';
import { parse } from 'smol-toml';
import { readProjectFile } from './project.ts';
import { UserError } from './user-error.ts';

const config = parse(readProjectFile('wrangler.toml')) as {
  name: string;
  compatibility_date: string;
  compatibility_flags: string[];
  vars: Record<string, string>;
  durable_objects: { bindings: { name: string; class_name: string }[] };
};

const OBJECTS = Object.fromEntries(
  config.durable_objects.bindings.map((binding) => [binding.name, binding.class_name]),
);

export interface RuntimeOptions {
  script: string;
  host: string;
  port: number;
  folder: string;
  variables: Record<string, string>;
  /** Class names by binding, for a script other than Tessera's. */
  objects?: Record<string, string>;
  /** For measuring the heap. */
  inspectorPort?: number;
  onLog?: (line: string) => void;
}

export interface Runtime {
  url: string;
  /** The same Worker on loopback, behind miniflare's own entry point. */
  miniflareUrl: string;
  stop(): Promise<void>;
}

/** Runs `script` in miniflare, with the bindings and compatibility date of wrangler.toml. */
export async function startRuntime(options: RuntimeOptions): Promise<Runtime> {
  const { folder, host, onLog = console.error, script, variables } = options;
  const port = await checkAddress(host, options.port);
  const durableObjects = Object.entries(options.objects ?? OBJECTS).map(
    ([name, className]) => [name, { className, useSQLite: true }] as const,
  );
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: config.name,
      modules: [{ type: 'ESModule', path: 'tessera.js', contents: script }],
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
      durableObjects: Object.fromEntries(durableObjects),
      bindings: { ...config.vars, ...variables },
      // Straight to the Worker: miniflare's own entry point costs a hop, and has development routes.
      unsafeDirectSockets: [{ host, port }],
      resourcePersistencePath: folder,
      cf: false,
      inspectorPort: options.inspectorPort,
      handleStructuredLogs: ({ message }) => onLog(message),
    }),
  );
  const { origin: miniflareUrl } = await miniflare.ready;
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
  return { url, miniflareUrl, stop: () => miniflare.dispose() };
}

/** Gives a plain error where workerd would give a stack trace. Returns the port, 0 resolved. */
async function checkAddress(host: string, port: number): Promise<number> {
  const probe = createServer().listen(port, host);
  try {
    await once(probe, 'listening');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'EADDRINUSE' ? 'it is in use. Choose another --port.' : message;
    throw new UserError(`Cannot listen on port ${port} of ${host}: ${cause}`);
  }
  const { port: freePort } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return freePort;
}
