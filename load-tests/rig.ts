import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundleWorker } from '../cli/bundle.ts';
import { startRuntime, type Runtime, type RuntimeOptions } from '../cli/runtime.ts';
import { temporaryFolder } from '../tests/support/server.ts';
import { Gauge, V8_FLAGS } from './gauge.ts';
import { freePort } from './ports.ts';
import { SocketClient } from './socket.ts';

export interface BenchOptions {
  runs: number;
  seconds: number;
  /** Of the soak. */
  minutes: number;
  /** A folder to draw charts into. */
  charts?: string;
}

/** The servers of one benchmark, on loopback and on the real disk. They stop when it is disposed. */
export class Rig {
  readonly stack = new AsyncDisposableStack();

  tessera(nodes: number, settings: Record<string, string> = {}): Promise<Runtime> {
    return this.#start(undefined, { variables: { ...variablesFor(nodes), ...settings } });
  }

  /** A server that is held to production's heap. */
  async gauged(nodes: number): Promise<Runtime & { gauge: Gauge }> {
    const [inspectorPort, folder] = [await freePort(), this.newFolder()];
    process.env.MINIFLARE_WORKERD_V8_FLAGS = V8_FLAGS;
    try {
      const options = { variables: variablesFor(nodes), inspectorPort, folder };
      return {
        ...(await this.#start(undefined, options)),
        gauge: new Gauge(inspectorPort, folder),
      };
    } finally {
      delete process.env.MINIFLARE_WORKERD_V8_FLAGS;
    }
  }

  /** One of the Workers in `peers/`, with its Durable Object class if it has one. */
  peer(name: string, className?: string): Promise<Runtime> {
    const objects = className === undefined ? {} : { [className]: className };
    return this.#start(join(import.meta.dirname, 'peers', `${name}.ts`), { objects });
  }

  async socket(url: string): Promise<SocketClient> {
    return this.stack.use(await SocketClient.open(url));
  }

  newFolder(): string {
    return this.stack.use(temporaryFolder(tmpdir())).path;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stack.disposeAsync();
  }

  async #start(main: string | undefined, options: Partial<RuntimeOptions>): Promise<Runtime> {
    const runtime = await startRuntime({
      host: '127.0.0.1',
      port: 0,
      folder: options.folder ?? this.newFolder(),
      script: await bundleWorker(main),
      variables: {},
      onLog: () => {},
      ...options,
    });
    return this.stack.adopt(runtime, () => runtime.stop());
  }
}

function variablesFor(nodes: number): Record<string, string> {
  return { TESSERA_LOCAL: 'true', TESSERA_FAULTS: 'bench', TESSERA_NODES: `${nodes}` };
}
